import { existsSync } from "node:fs";
import { basename, join, resolve } from "node:path";
import type { Command } from "commander";
import { parseSource } from "../../engine/registry/source.ts";
import type { Item } from "../../schema/api/common.ts";
import type { Installed, PendingJob } from "../../schema/api/pack-install.ts";
import type { Cli } from "../context.ts";
import { asUsage, UsageError } from "../errors.ts";
import { note, warn } from "../terminal/text.ts";
import { handle, subcommand } from "./define.ts";
import { awaitEnd, cancelOnInterrupt, copyLog } from "./follow.ts";

interface InstallFlags {
  force?: boolean;
  upgrade?: boolean;
  skipTests?: boolean;
  skipDeps?: boolean;
  ref?: string;
  checksum?: string;
  /** False after `--no-registry`. */
  registry?: string | false;
}

const switchesOf = ({
  force = false,
  upgrade = false,
  skipTests = false,
  skipDeps = false,
}: InstallFlags) => ({
  force,
  upgrade,
  skip_tests: skipTests,
  skip_deps: skipDeps,
});

export const holdsPack = (directory: string) =>
  ["pack.yaml", "pack/pack.yaml"].some((manifest) => existsSync(join(directory, manifest)));

/** Posts to a route whose work may run on a runner, showing that work's log as progress. */
export async function runPackJob<Report>({ api }: Cli, path: string, body: object): Promise<Report> {
  const response = await api.send("POST", path, body, { wait: false });
  if (response.status !== 202) return (await api.json<Item<Report>>(response)).data;
  const { id } = (await api.json<Item<PendingJob>>(response)).data;
  const stopListening = cancelOnInterrupt(api, id);
  await Promise.all([
    copyLog(api, id, "stderr", process.stderr, { follow: true }),
    awaitEnd(api, id, {}),
  ]).finally(stopListening);
  return api.get<Report>(`/pack-jobs/${id}/result`);
}

async function install(cli: Cli, path: string, body: object): Promise<void> {
  const { out } = cli;
  const installed = await runPackJob<Installed>(cli, path, body);
  const { pack, test_result: tests, installed_dependencies: dependencies, warnings } = installed;
  warnings.forEach(warn);
  const lines = [
    ...dependencies.map(
      ({ pack_ref, pack_version }) => `Installed ${pack_ref} ${pack_version}, which it needs`,
    ),
    `Installed ${pack.ref} ${pack.version}${tests ? `; ${tests.passed} of ${tests.total_tests} tests passed` : ""}`,
  ];
  out.say(installed, lines.join("\n"));
}

/** The server cannot see this machine's disk, so what lies on it is sent. */
async function upload(cli: Cli, path: string, flags: InstallFlags & { isUrl?: boolean }): Promise<void> {
  if (!existsSync(path)) throw new UsageError(`There is no directory or archive at '${path}'`);
  const { localArchive } = await import("../pack/local-archive.ts");
  const { archive, source } = await localArchive(path, flags);
  note(`Uploading ${basename(resolve(path))} (${Math.ceil(archive.size / 1024)} KB)`);
  const form = new FormData();
  for (const [name, value] of Object.entries({ ...switchesOf(flags), ...source }))
    if (value !== undefined) form.set(name, String(value));
  form.set("pack", archive, basename(resolve(path)));
  await install(cli, "/packs/upload", form);
}

export function installCommands(group: Command): void {
  const withSwitches = (command: Command) =>
    command
      .option("--upgrade", "replace an installed pack, if tests and dependencies allow")
      .option("-f, --force", "replace an installed pack, whatever tests and dependencies say")
      .option("--skip-tests", "run no tests, and check no dependencies")
      .option("--skip-deps", "check no dependencies, and build environments on first use");

  const examples = [
    "slack@^2",
    "https://git.example.com/ops/pack.git --ref v1.2.0",
    "./my-pack --upgrade",
  ] as const;
  withSwitches(
    subcommand(
      group,
      "install <source>",
      "Install from a registry, git, an archive or a directory",
      ...examples,
    ),
  )
    .option("--ref <ref>", "a git branch, tag or commit")
    .option("--checksum <algorithm:hex>", "what the source must hash to")
    .option("--registry <name>", "search only this registry: a name, or an index's URL")
    .option("--no-registry", "take a bare name for a path")
    .action(
      handle(async (cli, source: string, flags: InstallFlags) => {
        const { ref: ref_spec, checksum, registry } = flags;
        const registries = registry === undefined ? !holdsPack(source) : registry !== false;
        const parsed = await asUsage(() => parseSource(source, { registries }));
        if (parsed.type === "local") return upload(cli, parsed.path, { ...flags, isUrl: parsed.isUrl });
        const where = { registry: registry || undefined, no_registry: registry === false };
        return install(cli, "/packs/install", { source, ref_spec, checksum, ...where, ...switchesOf(flags) });
      }),
    );

  withSwitches(
    subcommand(group, "upload <path>", "Install a directory or archive from this machine", "./my-pack"),
  ).action(handle(upload));

  withSwitches(
    subcommand(
      group,
      "register <path>",
      "Install a pack that lies on this machine, or else on a runner",
      "/srv/packs/ops",
    ),
  ).action(
    handle((cli, path: string, flags: InstallFlags) =>
      existsSync(path)
        ? upload(cli, path, flags)
        : install(cli, "/packs/register", { path, ...switchesOf(flags) }),
    ),
  );
}
