ref: core.nodejs
name: Node.js
aliases: [nodejs, node]
description: Node.js, with the dependencies in the pack's package.json.
