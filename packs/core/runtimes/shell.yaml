ref: core.shell
name: Shell
aliases: [shell, bash, sh]
description: A script, run as its first line says, or inline shell code.
