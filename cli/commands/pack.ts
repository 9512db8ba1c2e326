import type { Command } from "commander";
import type { List } from "../../schema/api/common.ts";
import type { ReloadReport } from "../../schema/api/pack-reload.ts";
import type { CreatePack, PackRow } from "../../schema/api/packs.ts";
import type { Registry, RegistryPack } from "../../schema/api/registries.ts";
import { at } from "../client.ts";
import type { Cli } from "../context.ts";
import { warn } from "../terminal/text.ts";
import { handle, type Paging, printList, subcommand, withPaging } from "./define.ts";
import { authoringCommands } from "./pack-authoring.ts";
import { installCommands } from "./pack-install.ts";
import { testCommands } from "./pack-test.ts";
import { addResourceCommands, BY_PACK, DESCRIBED } from "./resource.ts";

function registryCommands(group: Command): void {
  withPaging(subcommand(group, "search [words...]", "Find packs in the registries", "slack"))
    .option("--registry <name>", "only in this one")
    .action(
      handle(async (cli, words: string[], { registry, limit, offset }: Paging & { registry?: string }) => {
        const query = { q: words.join(" "), registry, limit, offset };
        const { data, warnings } = await cli.api.call<List<RegistryPack> & { warnings: string[] }>(
          "GET",
          "/registries/search",
          undefined,
          query,
        );
        warnings.forEach(warn);
        cli.out.list(
          data,
          {
            ref: (pack) => pack.ref,
            version: (pack) => pack.version,
            installed: (pack) => pack.installed_version,
            registry: (pack) => pack.registry,
            description: (pack) => pack.description,
          },
          "Nothing found. `attune pack registries` shows where it looked.",
        );
      }),
    );

  subcommand(group, "registries", "List the server's registries", "").action(
    handle((cli) =>
      printList<Registry>(
        cli,
        "/registries",
        {},
        {},
        {
          name: (registry) => registry.name,
          priority: (registry) => registry.priority,
          enabled: (registry) => registry.enabled,
          packs: (registry) => registry.pack_count,
          url: (registry) => registry.url,
          error: (registry) => registry.error,
        },
      ),
    ),
  );
}

/** Only a courtesy, so one who may delete a pack but not list them is not held up. */
async function dependantsOf(cli: Cli, ref: string): Promise<string[]> {
  const { rows } = await cli.api.list<PackRow>("/packs", {}, Infinity).catch(() => ({ rows: [] }));
  return rows
    .filter(({ dependencies }) => dependencies.some((needed) => needed.split("@")[0] === ref))
    .map((pack) => `The pack ${pack.ref} depends on ${ref}`);
}

export function packCommands(group: Command): void {
  const { remove } = addResourceCommands<PackRow, CreatePack>(group, {
    noun: "pack",
    path: "/packs",
    sample: ["ops", "--label Operations", "--config '{region: eu}'"],
    columns: {
      ref: (pack) => pack.ref,
      version: (pack) => pack.version,
      enabled: (pack) => pack.enabled,
      description: (pack) => pack.description ?? pack.label,
    },
    filters: BY_PACK.slice(1),
    fields: [
      ...DESCRIBED,
      ["--version <text>", "its version", "version"],
      ["--config <document>", "all its settings", "config"],
      ["--conf-schema <document>", "its settings' schema", "conf_schema"],
      ["--tags <list>", "comma-separated", "tags"],
    ],
    complete(_cli, body, _options, isNew) {
      if (isNew) body.label ??= String(body.ref);
    },
    cautions: dependantsOf,
  });
  remove.name("uninstall").alias("delete").description("Remove a pack and all its components; history stays");
  installCommands(group);
  subcommand(group, "reload <ref>", "Read an installed pack's files again", "ops").action(
    handle(async (cli, ref: string) => {
      const report = await cli.api.post<ReloadReport>(at`/packs/${ref}/reload`);
      report.warnings.forEach(warn);
      cli.out.say(report, `Reloaded pack ${ref}`);
    }),
  );
  registryCommands(group);
  testCommands(group);
  authoringCommands(group);
}
