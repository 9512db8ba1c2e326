/** list, show, create, update, delete, enable and disable, for anything in the catalog. */
import { type Command, Option, type OptionValues } from "commander";
import type { Item, Success } from "../../schema/api/common.ts";
import type { PackRow } from "../../schema/api/packs.ts";
import type { Json, JsonObject } from "../../schema/json.ts";
import { at } from "../client.ts";
import type { Cli } from "../context.ts";
import { UsageError } from "../errors.ts";
import { DOCUMENT_FORMS, readDocument, readObject, readText } from "../input.ts";
import { confirm } from "../terminal/prompts.ts";
import type { Columns } from "../terminal/table.ts";
import { warn } from "../terminal/text.ts";
import {
  handle,
  type Paging,
  printList,
  subcommand,
  trueOrFalse,
  wholeNumber,
  withExamples,
  withPaging,
} from "./define.ts";

/** How a flag's argument is read, by the name that it has in the flag. Any other is plain text. */
const READERS: Record<string, (flag: string, argument: string) => Json | Promise<Json>> = {
  document: readDocument,
  source: readText,
  list: (_, argument) => argument.match(/[^,\s]+/g) ?? [],
};
const PARSERS: Record<string, (text: string) => unknown> = { number: wholeNumber, "true|false": trueOrFalse };

/** A flag, what it is for, and the API's name for it. */
export type Flag<Body> = [flags: string, description: string, field: Extract<keyof Body, string>];

export interface Resource<Row, Body> {
  noun: string;
  path: string;
  columns: Columns<Row>;
  /** For the examples: a name, the flags that create one, and flags that change it. */
  sample: [name: string, create: string, update: string];
  filters?: Flag<Record<string, unknown>>[];
  /** Flags of `create` alone. */
  fixed?: Flag<Body>[];
  fields: Flag<Body>[];
  /** The field that names one, if not `ref`. */
  nameField?: string;
  /** Where one is, if its name is not enough to say. */
  locate?(cli: Cli, name: string): Promise<string>;
  /** Fills in what `create` or `update` was not told directly. */
  complete?(cli: Cli, body: JsonObject, options: OptionValues, isNew: boolean): unknown;
  show?(cli: Cli, path: string, options: OptionValues): Promise<void>;
  /** What to know before deleting one. */
  cautions?(cli: Cli, name: string): Promise<string[]>;
  isSwitchable?: boolean;
}

export const IN_PACK: Flag<{ pack_ref?: unknown }> = [
  "--pack <ref>",
  "its pack; by default, the one that its ref begins with",
  "pack_ref",
];

export const DESCRIBED: Flag<{ label?: unknown; description?: unknown; enabled?: unknown }>[] = [
  ["--label <text>", "its name for people", "label"],
  ["--description <text>", "what it is for", "description"],
  ["--enabled <true|false>", "whether it is in use", "enabled"],
];

export const BY_PACK: Flag<Record<string, unknown>>[] = [
  ["--pack <ref>", "only this pack's", "pack_ref"],
  ["--enabled [true|false]", "only enabled ones, or only disabled ones", "enabled"],
];

/** A pack's ref may hold dots, so the pack is looked for among those that exist. */
export async function completeComponent(
  cli: Cli,
  body: JsonObject,
  _options: OptionValues,
  isNew: boolean,
): Promise<void> {
  if (!isNew) return;
  const ref = String(body.ref);
  body.label ??= ref;
  if (body.pack_ref !== undefined) {
    if (!ref.includes(".")) body.ref = `${body.pack_ref}.${ref}`;
    return;
  }
  const { rows } = await cli.api.list<PackRow>("/packs", { search: ref.split(".")[0] }, 1_000);
  const owners = rows.map((pack) => pack.ref).filter((pack) => ref.startsWith(`${pack}.`));
  const [pack] = owners.sort((a, b) => b.length - a.length);
  if (pack) body.pack_ref = pack;
}

const kindOf = (flags: string) => /[<[](.*)[>\]]/.exec(flags)?.[1] ?? "";

export function addFlags<Body>(command: Command, flags: Flag<Body>[]): Command {
  for (const [names, description] of flags) {
    const option = new Option(
      names,
      kindOf(names) === "document" ? `${description} (${DOCUMENT_FORMS})` : description,
    );
    const parse = PARSERS[kindOf(names)];
    command.addOption(parse ? option.argParser(parse) : option);
  }
  return command;
}

/** The fields that were given, over those of `--file`. */
export async function bodyOf<Body>(flags: Flag<Body>[], options: OptionValues): Promise<JsonObject> {
  const file: string | undefined = options.file;
  const body = await readObject("--file", file && (file === "-" || file.startsWith("@") ? file : `@${file}`));
  for (const [names, , field] of flags) {
    const option = new Option(names);
    const value = options[option.attributeName()];
    if (value !== undefined)
      body[field] = await (READERS[kindOf(names)] ?? ((_, text) => text))(option.long ?? names, value);
  }
  return body;
}

export const FILE_FLAG = [
  "-f, --file <path>",
  "a JSON or YAML file of the API's fields, or - for stdin; flags override it",
] as const;

async function save(
  cli: Cli,
  method: "POST" | "PUT",
  path: string,
  body: JsonObject,
  done: string,
): Promise<void> {
  const { out } = cli;
  const { data, warnings = [] } = await cli.api.call<Item<object> & { warnings?: string[] }>(
    method,
    path,
    body,
  );
  warnings.forEach(warn);
  out.say(data, done);
}

/** Returns the commands that a group may want to add flags to. */
export function addResourceCommands<Row, Body>(group: Command, resource: Resource<Row, Body>) {
  const { noun, path, filters = [], fixed = [], fields, nameField = "ref" } = resource;
  const [sample, toCreate, toUpdate] = resource.sample;
  const locate = resource.locate ?? (async (_, name) => path + at`/${name}`);
  withExamples(group, "list", `create ${sample} ${toCreate}`.trim(), `show ${sample}`);

  const listFlags: typeof filters = [
    ["--search <words>", "only those that mention all these words", "search"],
    ...filters,
  ];
  withPaging(
    addFlags(
      subcommand(group, "list", "List them", "", `--search ${sample.split(".")[0]} --json`),
      listFlags,
    ),
  ).action(
    handle(async (cli, options: Paging) => {
      const query = Object.entries(await bodyOf(listFlags, options)).map(([name, value]) => [
        name,
        String(value),
      ]);
      await printList(cli, path, Object.fromEntries(query), options, resource.columns);
    }),
  );

  const show = subcommand(
    group,
    `show <${nameField}>`,
    `Show one ${noun}`,
    sample,
    `${sample} --output yaml`,
  ).action(
    handle(async (cli, name: string, options: OptionValues) => {
      const place = await locate(cli, name);
      await (resource.show ? resource.show(cli, place, options) : cli.out.item(await cli.api.get(place)));
    }),
  );

  const nameFlag = new Option(`--${nameField} <name>`).hideHelp();
  const create = subcommand(
    group,
    `create [${nameField}]`,
    `Create one ${noun}`,
    `${sample} ${toCreate}`,
    `--file ${noun}.yaml`,
  );
  addFlags(create.addOption(nameFlag).option(...FILE_FLAG), [...fixed, ...fields]).action(
    handle(async (cli, given: string | undefined, options: OptionValues) => {
      const body = await bodyOf([...fixed, ...fields], options);
      const name = given ?? options[nameField] ?? body[nameField];
      if (name === undefined)
        throw new UsageError(`Give its ${nameField}, as in: attune ${noun} create ${sample} ${toCreate}`);
      body[nameField] = name;
      await resource.complete?.(cli, body, options, true);
      await save(cli, "POST", path, body, `Created ${noun} ${body[nameField]}`);
    }),
  );

  const update = subcommand(
    group,
    `update <${nameField}>`,
    "Change only the fields given",
    `${sample} ${toUpdate}`,
  );
  addFlags(update.option(...FILE_FLAG), fields).action(
    handle(async (cli, name: string, options: OptionValues) => {
      const body = await bodyOf(fields, options);
      await resource.complete?.(cli, body, options, false);
      if (Object.keys(body).length === 0)
        throw new UsageError(`Say what to change, as in: attune ${noun} update ${name} ${toUpdate}`);
      await save(cli, "PUT", await locate(cli, name), body, `Updated ${noun} ${name}`);
    }),
  );

  const remove = subcommand(group, `delete <${nameField}>`, `Delete one ${noun}`, sample, `${sample} --yes`)
    .option("-y, --yes", "do not ask first")
    .action(
      handle(async (cli, name: string, { yes }: { yes?: boolean }) => {
        const place = await locate(cli, name);
        (await resource.cautions?.(cli, name))?.forEach(warn);
        await confirm(`Delete ${noun} ${name}?`, yes);
        cli.out.say(await cli.api.call<Success>("DELETE", place), `Deleted ${noun} ${name}`);
      }),
    );

  for (const verb of resource.isSwitchable ? ["Enable", "Disable"] : []) {
    subcommand(group, `${verb.toLowerCase()} <ref>`, `${verb} one ${noun}`, sample).action(
      handle((cli, ref: string) =>
        save(cli, "POST", path + at`/${ref}/${verb.toLowerCase()}`, {}, `${verb}d ${noun} ${ref}`),
      ),
    );
  }
  return { show, create, update, remove };
}
