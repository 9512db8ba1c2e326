ref: core.builtin
name: Built-in
aliases: [builtin]
description: JavaScript on the runner's own engine, so that nothing needs installing.
