import { eq, inArray, or } from "drizzle-orm";
import { allows } from "../../../engine/permissions/permits.ts";
import { DefinitionQuery } from "../../../schema/api/catalog.ts";
import { CreatePack, Pack as PackItem, PackRow, UpdatePack } from "../../../schema/api/packs.ts";
import { actions, type Pack, packs, rules, triggers } from "../../../schema/tables/catalog.ts";
import { disableRules } from "../../../store/catalog/disable-rules.ts";
import { openPackConfig } from "../../../store/catalog/pack-config.ts";
import { vaultOf } from "../../../store/vault.ts";
import { audit } from "../../audit.ts";
import { revealTo } from "../../auth/disclose.ts";
import type { Caller } from "../../http/route.ts";
import { checkSchemas, configure } from "../checks.ts";
import type { Kind } from "../kind.ts";
import { findRuntime } from "./runtimes.ts";

/** An id becomes the runtime's ref; a name stays, since it may be something that only runners know. */
const runtimeNames = (c: Caller, given: (string | number)[]) =>
  Promise.all(
    given.map(async (name) => (typeof name === "string" ? name : (await findRuntime(c.env, name)).ref)),
  );

export const packKind: Kind<Pack, CreatePack, UpdatePack> = {
  name: "pack",
  resource: "packs",
  table: packs,
  target: { ref: "ref", pack_ref: "ref" },
  item: PackItem,
  row: PackRow,
  query: DefinitionQuery,
  searched: [packs.ref, packs.label, packs.description, packs.tags],
  create: CreatePack,
  update: UpdatePack,
  configurable: ["config", "sealed_config"],

  draft: async (c, { config, runtime_deps = [], ...body }) => ({
    description: null,
    version: "0.1.0",
    conf_schema: {},
    meta: {},
    tags: [],
    dependencies: [],
    is_standard: false,
    enabled: true,
    ...body,
    ...configure(c.env, body.conf_schema ?? null, config),
    runtime_deps: await runtimeNames(c, runtime_deps),
    bundle: null,
    installation: null,
  }),

  revise: async (c, { config, runtime_deps, ...body }, row) => ({
    ...body,
    ...((config || body.conf_schema) && configure(c.env, body.conf_schema ?? row.conf_schema, config, row)),
    runtime_deps: runtime_deps && (await runtimeNames(c, runtime_deps)),
  }),

  async vet(_c, saving) {
    checkSchemas(saving, "conf_schema");
    return undefined;
  },

  /** Only a running action reads a secret back, and sees defaults filled; a person who needs it sets it anew. */
  async disclose(c, pack) {
    const { id, ref } = pack;
    const isAction = c.principal.token_type === "execution";
    if (!isAction || !allows(c.principal, "packs", "decrypt", { ref, pack_ref: ref })) return {};
    if (pack.sealed_config) audit(c, "pack.decrypted", { id, ref });
    return { config: await revealTo(c, openPackConfig(pack, vaultOf(c.env))) };
  },

  beforeDelete(_c, db, { ref }) {
    const itsActions = db.select({ ref: actions.ref }).from(actions).where(eq(actions.pack_ref, ref));
    const itsTriggers = db.select({ ref: triggers.ref }).from(triggers).where(eq(triggers.pack_ref, ref));
    return [
      disableRules(db, or(inArray(rules.action_ref, itsActions), inArray(rules.trigger_ref, itsTriggers))),
    ];
  },
};
