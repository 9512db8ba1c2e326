import { expect, test } from "vitest";
import { buildProgram, loadGroup } from "../../cli/program.ts";

const everyCommand = (command) => [command, ...command.commands.flatMap(everyCommand)];

test("every command's help has a description and an example", async () => {
  const program = buildProgram();
  for (const group of program.commands) await loadGroup(group);
  const commands = everyCommand(program);
  expect(commands.length).toBeGreaterThan(120);
  for (const command of commands) {
    let help = "";
    command.configureOutput({ writeOut: (text) => (help += text) }).outputHelp();
    expect(command.description(), command.name()).not.toBe("");
    expect(help).toMatch(/Examples?:\n {2}.*attune/);
  }
});
