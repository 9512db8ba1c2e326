import { sql } from "drizzle-orm";
import { allows } from "../../../engine/permissions/permits.ts";
import { reveal } from "../../../engine/secret.ts";
import {
  CreateKey,
  Key as KeyItem,
  KeyQuery,
  KeyReadQuery,
  KeyRow,
  UpdateKey,
} from "../../../schema/api/keys.ts";
import type { KeyOwnerType } from "../../../schema/definitions.ts";
import { invalid } from "../../../schema/errors.ts";
import { type Json, stringifyJson } from "../../../schema/json.ts";
import { actions, type Key, keys, packs, sensors } from "../../../schema/tables/catalog.ts";
import { openKey } from "../../../store/catalog/key-values.ts";
import { equalsIfGiven } from "../../../store/conditions.ts";
import { findIdentity } from "../../../store/identity/identities.ts";
import { vaultOf } from "../../../store/vault.ts";
import { audit } from "../../audit.ts";
import { demand, keyTarget } from "../../auth/authoring.ts";
import { revealTo } from "../../auth/disclose.ts";
import type { Principal } from "../../auth/principal.ts";
import type { Caller } from "../../http/route.ts";
import { refuseUnentitledReaders } from "../key-readers.ts";
import { IN_PACK, type Kind } from "../kind.ts";
import { mustExist } from "../reads.ts";

const OWNER_FIELDS = {
  identity: "owner_identity",
  pack: "owner_pack_ref",
  action: "owner_action_ref",
  sensor: "owner_sensor_ref",
} as const;

function ownersFor(principal: Principal): Partial<Record<KeyOwnerType, string | number>> {
  if (principal.token_type === "access") return { identity: principal.identity };
  if (principal.token_type === "execution") return { pack: principal.pack_ref, action: principal.action_ref };
  return principal.token_type === "sensor" ? { pack: principal.pack_ref, sensor: principal.sensor_ref } : {};
}

async function findOwner(c: Caller, body: CreateKey): Promise<Pick<Key, "owner" | "pack_ref">> {
  const type = body.owner_type;
  if (type === "system") return { owner: "system", pack_ref: null };
  const named = body[OWNER_FIELDS[type]] ?? body.owner ?? ownersFor(c.principal)[type];
  if (named === undefined)
    throw invalid({ [OWNER_FIELDS[type]]: [`is required when owner_type is ${type}`] });
  const owner = String(named);
  if (type === "pack") return { owner, pack_ref: (await mustExist(c.env, type, packs, owner)).ref };
  if (type === "action") return { owner, pack_ref: (await mustExist(c.env, type, actions, owner)).pack_ref };
  if (type === "sensor") return { owner, pack_ref: (await mustExist(c.env, type, sensors, owner)).pack_ref };
  const identity = await findIdentity(c.env, /^\d+$/.test(owner) ? Number(owner) : owner);
  return { owner: String(identity.id), pack_ref: null };
}

const stored = (c: Caller, value: Json, encrypted: boolean): string =>
  encrypted ? vaultOf(c.env).seal(stringifyJson(value)) : stringifyJson(value);

const valueIn = (c: Caller, key: Key) => openKey(key, vaultOf(c.env));

const ownerIf = (type: KeyOwnerType) => sql`case when ${keys.owner_type} = ${type} then ${keys.owner} end`;

export const keyKind: Kind<Key, CreateKey, UpdateKey, KeyQuery> = {
  name: "key",
  resource: "keys",
  table: keys,
  target: { ...IN_PACK, owner_type: "owner_type", owner_ref: "owner" },
  item: KeyItem,
  row: KeyRow,
  derived: {
    owner_identity: sql`cast(${ownerIf("identity")} as integer)`,
    owner_pack_ref: ownerIf("pack"),
    owner_action_ref: ownerIf("action"),
    owner_sensor_ref: ownerIf("sensor"),
  },
  query: KeyQuery,
  itemQuery: KeyReadQuery,
  filters: (query) => [
    equalsIfGiven(keys.owner_type, query.owner_type),
    equalsIfGiven(keys.owner, query.owner),
  ],
  searched: [keys.ref, keys.name],
  forSensors: ["read", "create", "update", "delete"],
  create: CreateKey,
  update: UpdateKey,

  async draft(c, body) {
    const { ref, name, owner_type, value, encrypted = false } = body;
    return {
      ref,
      name,
      owner_type,
      encrypted,
      value: stored(c, value, encrypted),
      ...(await findOwner(c, body)),
    };
  },

  revise(c, { name, value: given, encrypted: wanted }, key) {
    const encrypted = wanted ?? key.encrypted;
    const keepsValue = given === undefined || (given === null && key.encrypted);
    if (keepsValue && encrypted === key.encrypted) return { name };
    if (keepsValue && key.encrypted) {
      demand(c, "keys", "decrypt", keyTarget(key), "its value would become readable");
      audit(c, "key.decrypted", { id: key.id, ref: key.ref });
    }
    return { name, encrypted, value: stored(c, keepsValue ? reveal(valueIn(c, key)) : given, encrypted) };
  },

  async vet(c, { next, changes }) {
    if (changes("encrypted")) await refuseUnentitledReaders(c.env, next);
    return undefined;
  },

  async disclose(c, key, query) {
    if (!allows(c.principal, "keys", "read", keyTarget(key))) return { value: null };
    if (!key.encrypted) return { value: valueIn(c, key) };
    if (query?.decrypt === false || !allows(c.principal, "keys", "decrypt", keyTarget(key)))
      return { value: null };
    audit(c, "key.decrypted", { id: key.id, ref: key.ref });
    return { value: await revealTo(c, valueIn(c, key)) };
  },
};
