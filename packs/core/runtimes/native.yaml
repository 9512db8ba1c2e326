ref: core.native
name: Native
aliases: [native]
description: A program that needs no interpreter.
