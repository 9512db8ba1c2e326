import { DatabaseSync } from "node:sqlite";
import { sql } from "drizzle-orm";
import { SQLiteSyncDialect } from "drizzle-orm/sqlite-core";
import * as fc from "fast-check";
import { expect, test } from "vitest";
import { allows, firstLacking, grantsOf, permitsOf, readGrant } from "../../engine/permissions/permits.ts";
import { readableBy } from "../../store/conditions.ts";

const SEEDED = { seed: 3, numRuns: 300 };
const NAMES = ["a", "b", "c"];
const names = fc.subarray(NAMES);
const grants = fc.array(
  fc.record({
    resource: fc.constantFrom("keys", "keys", "rules"),
    actions: fc.subarray(["read", "update"]),
    constraints: fc.record({ refs: names, pack_refs: names, owner_types: names }, { requiredKeys: [] }),
  }),
  { maxLength: 6 },
);

/** "other" stands for every name that no grant mentions. */
const VALUES = [...NAMES, "other", null];
const TARGETS = VALUES.flatMap((ref) =>
  VALUES.flatMap((pack_ref) => VALUES.map((owner_type) => ({ ref, pack_ref, owner_type }))),
);

const database = new DatabaseSync(":memory:");
database.exec("create table targets (ref, pack_ref, owner_type)");
for (const target of TARGETS)
  database.prepare("insert into targets values (:ref, :pack_ref, :owner_type)").run(target);
const columns = {
  ref: sql`targets.ref`,
  pack_ref: sql`targets.pack_ref`,
  owner_type: sql`targets.owner_type`,
};

function queryFor(holder) {
  const condition = readableBy(holder, "keys", columns) ?? sql`true`;
  return new SQLiteSyncDialect().sqlToQuery(sql`select * from targets where ${condition} order by rowid`);
}

test("a list's filter picks exactly the rows that may be read one by one", async () => {
  await fc.assert(
    fc.property(grants, (held) => {
      const holder = { permits: permitsOf(held) };
      const query = queryFor(holder);
      const listed = database.prepare(query.sql).all(...query.params);
      expect(listed).toEqual(TARGETS.filter((target) => allows(holder, "keys", "read", target)));
    }),
    SEEDED,
  );
});

test("a thousand grants need no more bound parameters than one", () => {
  const many = Array.from({ length: 1_000 }, (_, n) => ({
    resource: "keys",
    actions: ["read"],
    constraints: { refs: [`k${n}`], pack_refs: ["a"] },
  }));
  expect(queryFor({ permits: permitsOf(many) }).params).toHaveLength(1);
});

test("rights may be handed on exactly when the giver has every one of them", async () => {
  await fc.assert(
    fc.property(grants, grants, (held, wanted) => {
      const [giver, taker] = [{ permits: permitsOf(held) }, { permits: permitsOf(wanted) }];
      const gains = ["keys", "rules"].some((resource) =>
        ["read", "update"].some((verb) =>
          TARGETS.some(
            (target) => allows(taker, resource, verb, target) && !allows(giver, resource, verb, target),
          ),
        ),
      );
      expect(firstLacking(giver, taker.permits) !== undefined).toBe(gains);
    }),
    SEEDED,
  );
});

test("permits that are stored as grants come back the same", async () => {
  await fc.assert(
    fc.property(grants, (held) => {
      expect(permitsOf(grantsOf(permitsOf(held)))).toEqual(permitsOf(held));
    }),
    SEEDED,
  );
});

test.each([
  [{ resource: "artifacts", actions: ["read"] }, /resource 'artifacts'/],
  [{ resource: "keys", actions: ["read"], constraints: { owner: "self" } }, /constraint 'owner'/],
  [{ resource: "keys", actions: ["read"], constraints: { refs: "a" } }, /not a list/],
])("a grant that is not understood warns and allows nothing: %j", (grant, warning) => {
  expect(readGrant(grant).warning).toMatch(warning);
  expect(permitsOf([grant])).toEqual([]);
});
