#!/usr/bin/env node
import { Command } from "commander";
import manifest from "../package.json" with { type: "json" };
import { addServerCommands } from "./serve/commands.ts";

const program = new Command("attune").description(manifest.description).version(manifest.version);
addServerCommands(program);
await program.parseAsync();
