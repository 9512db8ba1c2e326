import type { RecordKind, RecordOf } from "../schema/tables/history.ts";
import { readHistory } from "../store/history/read.ts";
import { ownerOfId } from "../store/id-leases.ts";
import { actorAt } from "./addresses.ts";
import type { Env } from "./env.ts";

/** Never stale: an owner forgets a record only after the history has its last version. */
export async function findRecord<Kind extends RecordKind>(
  env: Env,
  kind: Kind,
  id: number,
): Promise<RecordOf<Kind> | undefined> {
  const owner = await ownerOfId(env, id);
  if (owner === undefined) return undefined;
  return (await actorAt(env, owner).find(kind, id)) ?? readHistory(env, kind, id);
}
