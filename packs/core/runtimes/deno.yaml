ref: core.deno
name: Deno
aliases: [deno]
description: JavaScript or TypeScript on Deno.
