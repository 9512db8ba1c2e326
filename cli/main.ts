#!/usr/bin/env node
import { buildProgram } from "./program.ts";

// A reader such as `head` may leave early, which is no failure.
process.stdout.on("error", (error: NodeJS.ErrnoException) => process.exit(error.code === "EPIPE" ? 0 : 1));

const [first, ...rest] = process.argv.slice(2);
// Commander's own `help` would show a group before its code is loaded.
const words = first === "help" ? [...rest, "--help"] : process.argv.slice(2);
await buildProgram().parseAsync(words, { from: "user" });
