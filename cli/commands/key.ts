import type { Command } from "commander";
import type { CreateKey, Key, KeyRow } from "../../schema/api/keys.ts";
import { readSecret } from "../input.ts";
import { askSecret } from "../terminal/prompts.ts";
import { note } from "../terminal/text.ts";
import { addResourceCommands } from "./resource.ts";

const OWNER_KINDS = ["action", "sensor", "pack"] as const;

export function keyCommands(group: Command): void {
  const { show, create, update } = addResourceCommands<KeyRow, CreateKey>(group, {
    noun: "key",
    path: "/keys",
    sample: ["ops.api_token", "--pack ops --encrypt < token.txt", "--value -"],
    columns: {
      ref: (key) => key.ref,
      name: (key) => key.name,
      owner: ({ owner_type, owner }) => (owner_type === "system" ? owner_type : `${owner_type} ${owner}`),
      encrypted: (key) => key.encrypted,
      updated: (key) => key.updated,
    },
    filters: [
      ["--pack <ref>", "only this pack's", "pack_ref"],
      ["--owner-type <type>", "system, identity, pack, action or sensor", "owner_type"],
    ],
    fixed: [
      ["--pack <ref>", "the pack that owns it", "owner_pack_ref"],
      ["--action <ref>", "the action that owns it", "owner_action_ref"],
      ["--sensor <ref>", "the sensor that owns it", "owner_sensor_ref"],
      ["--owner-type <type>", "system or identity, if none of those owns it (system)", "owner_type"],
    ],
    fields: [
      ["--name <text>", "a parameter of this name is filled from it; by default, the end of its ref", "name"],
      ["--json-value <document>", "a value that is not text", "value"],
      ["-e, --encrypt", "store it encrypted, and mask it in output", "encrypted"],
    ],
    async complete(_cli, body, options, isNew) {
      if (options.value !== undefined) body.value = await readSecret("--value", options.value);
      if (!isNew) return;
      body.name ??= String(body.ref).split(".").at(-1) ?? "";
      body.owner_type ??= OWNER_KINDS.find((kind) => body[`owner_${kind}_ref`] !== undefined) ?? "system";
      if (body.value === undefined)
        body.value = await (process.stdin.isTTY ? askSecret("Value", "") : readSecret("--value", "-"));
    },
    async show(cli, path, { decrypt = false }) {
      const key = await cli.api.get<Key>(path, { decrypt });
      cli.out.item(key);
      if (!key.encrypted || key.value !== null || !cli.out.isForPeople) return;
      note(decrypt ? "Its value needs the permission keys:decrypt." : "Add --decrypt to see its value.");
    },
  });
  show.option("-d, --decrypt", "show an encrypted value, which is audited");
  for (const command of [create, update])
    command.option("--value <source>", "its text: inline, @file, or - for stdin");
}
