/** Writing and publishing packs. None of these needs a server, and each loads its code only when it runs. */
import { writeFileSync } from "node:fs";
import type { Command } from "commander";
import { describeProblem } from "../../engine/pack/problems.ts";
import { stringifyYaml } from "../../engine/yaml.ts";
import { stringifyJson } from "../../schema/json.ts";
import { Format } from "../config.ts";
import type { Cli } from "../context.ts";
import { asUsage, UsageError } from "../errors.ts";
import type { EntryOptions } from "../pack/index-entry.ts";
import type { InitOptions } from "../pack/init.ts";
import { warn } from "../terminal/text.ts";
import { handle, subcommand } from "./define.ts";

const OUTPUT_FLAG = ["--output <file-or-format>", "a file to write, or table, json or yaml"] as const;

/** For the index commands, an `--output` that is no format names a file. */
function takeOutputFile({ options }: Cli): string | undefined {
  const { output } = options;
  if (output === undefined || Format.safeParse(output).success) return undefined;
  options.output = undefined;
  return output;
}

function withSourceOptions(command: Command): Command {
  return command
    .option(...OUTPUT_FLAG)
    .option("--pack-dir <directory>", "the same as the argument")
    .option("--version <version>", "by default, the one in pack.yaml")
    .option("--git-url <url>", "where its repository is")
    .option("--git-ref <ref>", "the tag or commit of this version")
    .option("--archive-url <url>", "where its archive is")
    .option("--checksum <algorithm:hex>", "of the archive, or else of the files in git");
}

type EntryFlags = EntryOptions & { packDir?: string; format?: string };
type UpdateFlags = EntryFlags & { index?: string; entry?: string; pack?: string; update?: boolean };

async function printEntry(cli: Cli, directory: string | undefined, flags: EntryFlags): Promise<void> {
  const file = takeOutputFile(cli);
  const format = flags.format ?? cli.options.output ?? (/\.ya?ml$/.test(file ?? "") ? "yaml" : "json");
  if (!Format.safeParse(format).success) throw new UsageError(`--format takes json or yaml, not '${format}'`);
  const { entry, warnings } = await (await import("../pack/index-entry.ts")).indexEntry(
    directory ?? flags.packDir ?? ".",
    flags,
  );
  warnings.forEach(warn);
  const text = format === "yaml" ? stringifyYaml(entry) : `${stringifyJson(entry, 2)}\n`;
  if (file) writeFileSync(file, text);
  cli.out.say(entry, file ? `Wrote the entry for ${entry.ref} ${entry.version} to ${file}` : text);
}

async function updateIndex(cli: Cli, given: string | undefined, flags: UpdateFlags): Promise<void> {
  const output = takeOutputFile(cli);
  const { index = flags.indexFile, entry: entryFile, pack: ref } = flags;
  const directory = given ?? flags.packDir;
  const [from, another] = [directory && { directory }, entryFile && { entryFile }, ref && { ref }].filter(
    (source) => source,
  );
  if (!index || !from || another)
    throw new UsageError("Give --index FILE, and one of a directory, --entry FILE or --pack REF");
  const done = await (await import("../pack/index-files.ts")).indexUpdate({ ...flags, index, from, output });
  done.warnings.forEach(warn);
  cli.out.say(done, `${done.replaced ? "Replaced" : "Added"} ${done.ref} ${done.version} in ${done.file}`);
}

async function mergeIndexes(
  cli: Cli,
  inputs: string[],
  { force, file }: { force?: boolean; file?: string },
): Promise<void> {
  const output = takeOutputFile(cli) ?? file;
  if (!output) throw new UsageError("Name the merged index with --output FILE");
  const done = await (await import("../pack/index-files.ts")).indexMerge(inputs, { output, force });
  cli.out.say(
    done,
    `Wrote ${done.file}\nPacks loaded: ${done.loaded}\nUnique packs: ${done.unique}\nDuplicates: ${done.duplicates}`,
  );
}

async function lint(cli: Cli, path = "."): Promise<void> {
  const report = await asUsage(async () => (await import("../pack/lint.ts")).lintPack(path));
  const { pack, errors, warnings } = report;
  const lines = [
    ...errors.map((problem) => `error: ${describeProblem(problem)}`),
    ...warnings.map((problem) => `warning: ${describeProblem(problem)}`),
    `${pack ? `${pack.ref} ${pack.version}: ` : ""}${errors.length} errors, ${warnings.length} warnings`,
  ];
  cli.out.say(report, lines.join("\n"));
  if (errors.length > 0) process.exitCode = 1;
}

export function authoringCommands(group: Command): void {
  subcommand(group, "init [directory]", "Start a pack, with an action and a test", "my_pack --runtime python")
    .option("--ref <ref>", "by default, the directory's name")
    .option("--runtime <name>", "shell, python or nodejs (shell)")
    .option("--label <text>", "its name for people")
    .option("--description <text>", "what it is for")
    .option("--author <text>", "who wrote it")
    .action(
      handle(async (cli, given: string | undefined, options: InitOptions) => {
        const path = given ?? ".";
        const made = await (await import("../pack/init.ts")).initPack(path, options);
        const steps = ["test", "install"].map((verb) => `  attune pack ${verb} ${path}`);
        cli.out.say(made, [`Started pack ${made.ref} in ${made.directory}. Next:`, ...steps].join("\n"));
      }),
    );

  subcommand(group, "lint [path]", "Find what an install would refuse or warn of", "", "./my-pack").action(
    handle((cli, path: string | undefined) => lint(cli, path)),
  );

  subcommand(group, "checksum <path>", "Print a directory's or an archive's checksum", "./my-pack").action(
    handle(async (cli, path: string) => {
      const found = await (await import("../pack/checksum.ts")).packChecksum(path);
      cli.out.say(found, found.checksum);
    }),
  );

  const inGit = "--git-url https://git.example.com/ops/pack.git --git-ref v1.0.0";
  withSourceOptions(
    subcommand(
      group,
      "index-entry [directory]",
      "Make a pack's entry for a registry's index",
      `./my-pack ${inGit}`,
    ),
  )
    .option("--index-file <file>", "the index that it is meant for")
    .option("--format <format>", "json or yaml (json)")
    .action(handle(printEntry));

  withSourceOptions(
    subcommand(
      group,
      "index-update [directory]",
      "Put a pack in an index",
      `--index index.json ./my-pack ${inGit}`,
    ),
  )
    .option("--index <file>", "the index, which is made if it is missing")
    .option("--index-file <file>", "the same")
    .option("--entry <file>", "an entry from index-entry, in place of a directory")
    .option("--pack <ref>", "an entry that the index has, in place of a directory")
    .option("--update", "replace the entry that is there")
    .action(handle(updateIndex));

  subcommand(
    group,
    "index-merge <inputs...>",
    "Merge indexes; a pack's highest version wins",
    "--output all.json a.json b.json",
  )
    .option(...OUTPUT_FLAG)
    .option("--file <file>", "the same as --output FILE")
    .option("-f, --force", "replace the file if it exists")
    .action(handle(mergeIndexes));
}
