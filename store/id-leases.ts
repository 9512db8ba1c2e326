import type { StoreEnv } from "./env.ts";

export interface IdBlock {
  first: number;
  last: number;
}

export async function leaseIds(env: StoreEnv, owner: string, count: number): Promise<IdBlock> {
  const last = await env.CATALOG.prepare(
    "INSERT INTO id_leases (last_id, owner) SELECT coalesce(max(last_id), 0) + ?, ? FROM id_leases RETURNING last_id",
  )
    .bind(count, owner)
    .first<number>("last_id");
  if (last === null) throw new Error("The id lease returned no row");
  return { first: last - count + 1, last };
}

type Lease = IdBlock & { owner: string };

/** A lease never changes, so the latest few are remembered for as long as the isolate lives. */
const recentLeases: Lease[] = [];
const REMEMBERED_LEASES = 256;

export async function ownerOfId(env: StoreEnv, id: number): Promise<string | undefined> {
  const remembered = recentLeases.findLast((lease) => lease.first <= id && id <= lease.last);
  if (remembered) return remembered.owner;
  const lease = await env.CATALOG.prepare(
    `SELECT owner, last_id AS last, (SELECT coalesce(max(last_id), 0) + 1 FROM id_leases WHERE last_id < ?1) AS first
     FROM id_leases WHERE last_id >= ?1 ORDER BY last_id LIMIT 1`,
  )
    .bind(id)
    .first<Lease>();
  if (lease && recentLeases.push(lease) > REMEMBERED_LEASES) recentLeases.shift();
  return lease?.owner;
}

/** Those of `owners` that have ever leased ids, which is to say, have ever run. */
export async function activeOwners(env: StoreEnv, owners: string[]): Promise<string[]> {
  const { results } = await env.CATALOG.prepare(
    "SELECT value FROM json_each(?) WHERE EXISTS (SELECT 1 FROM id_leases WHERE owner = value)",
  )
    .bind(JSON.stringify(owners))
    .all<{ value: string }>();
  return results.map((row) => row.value);
}

/** Every actor of one kind that has leased ids. It hops along the index, so it reads one entry for each. */
export async function ownersOfKind(env: StoreEnv, kind: string): Promise<string[]> {
  const { results } = await env.CATALOG.prepare(
    `WITH RECURSIVE owners (name) AS (
       SELECT min(owner) FROM id_leases WHERE owner > ?1 AND owner < ?2
       UNION ALL
       SELECT (SELECT min(owner) FROM id_leases WHERE owner > name AND owner < ?2) FROM owners WHERE name NOT NULL
     ) SELECT name FROM owners WHERE name NOT NULL`,
  )
    .bind(`${kind}:`, `${kind};`)
    .all<{ name: string }>();
  return results.map((row) => row.name);
}
