/** The history of packs' tests. */
import { and, desc, eq, getTableColumns, type SQL } from "drizzle-orm";
import { authorize } from "../../engine/permissions/permits.ts";
import { IdParams, Item, List, RefParams } from "../../schema/api/common.ts";
import { TestHistoryQuery, TestResult, TestResultRow } from "../../schema/api/pack-tests.ts";
import { AttuneError, notFound } from "../../schema/errors.ts";
import { packTests } from "../../schema/tables/history-pack-tests.ts";
import { equalsIfGiven, readableBy } from "../../store/conditions.ts";
import { historyDb } from "../../store/databases.ts";
import { readPack } from "../../store/packs/read.ts";
import { listHistory } from "../http/paging.ts";
import { type Caller, needsOnTarget, route } from "../http/route.ts";

const access = needsOnTarget("packs", "read");
const { created: _, ...resultColumns } = getTableColumns(packTests);
const { test_suites: __, ...rowColumns } = resultColumns;

function listRuns(c: Caller, query: TestHistoryQuery) {
  const { pack_ref, status } = packTests;
  return listHistory(
    { env: c.env, query },
    {
      table: packTests,
      columns: rowColumns,
      where: [
        readableBy(c.principal, "packs", { ref: pack_ref, pack_ref }),
        equalsIfGiven(pack_ref, query.pack_ref),
        equalsIfGiven(status, query.status),
      ],
      present: (row) => row,
    },
  );
}

function findRun(c: Caller, ref: string, condition?: SQL): Promise<TestResult | undefined> {
  authorize(c.principal, "packs", "read", { ref, pack_ref: ref });
  return historyDb(c.env)
    .select(resultColumns)
    .from(packTests)
    .where(and(eq(packTests.pack_ref, ref), condition))
    .orderBy(desc(packTests.created), desc(packTests.id))
    .limit(1)
    .get();
}

export const packTestRoutes = [
  route({
    method: "GET",
    path: "/api/v1/packs/tests",
    summary: "List the test runs of all packs",
    access,
    query: TestHistoryQuery,
    response: List(TestResultRow),
    handler: (c) => listRuns(c, c.query),
  }),

  route({
    method: "GET",
    path: "/api/v1/packs/{ref}/tests",
    summary: "List a pack's test runs, those of refused installs included",
    access,
    params: RefParams,
    query: TestHistoryQuery.omit({ pack_ref: true }),
    response: List(TestResultRow),
    async handler(c) {
      const { ref } = c.params;
      if (!(await findRun(c, ref)) && !(await readPack(c.env, ref))) throw notFound("Pack", ref);
      return listRuns(c, { ...c.query, pack_ref: ref });
    },
  }),

  route({
    method: "GET",
    path: "/api/v1/packs/{ref}/tests/latest",
    summary: "Get a pack's latest test run",
    access,
    params: RefParams,
    response: Item(TestResult),
    async handler(c) {
      const data = await findRun(c, c.params.ref);
      if (!data) throw new AttuneError("NOT_FOUND", `No tests of pack '${c.params.ref}' have been run`);
      return { data };
    },
  }),

  route({
    method: "GET",
    path: "/api/v1/packs/{ref}/tests/{id}",
    summary: "Get a test run",
    access,
    params: RefParams.extend(IdParams.shape),
    response: Item(TestResult),
    async handler(c) {
      const data = await findRun(c, c.params.ref, eq(packTests.id, c.params.id));
      if (!data) throw notFound("Test run", c.params.id);
      return { data };
    },
  }),
];
