import { DrizzleQueryError } from "drizzle-orm/errors";
import * as fc from "fast-check";
import { afterEach, expect, test, vi } from "vitest";
import { CreateAction, UpdateAction } from "../../schema/api/actions.ts";
import { CreateIdentity } from "../../schema/api/identities.ts";
import { CreateRule, UpdateRule } from "../../schema/api/rules.ts";
import { AttuneError } from "../../schema/errors.ts";
import { parseJson } from "../../schema/json.ts";
import { audit } from "../../workers/audit.ts";
import { errorResponse } from "../../workers/http/responses.ts";
import { validate } from "../../workers/http/validation.ts";

const context = { request: new Request("http://localhost/"), requestId: "r1", principal: null };

afterEach(() => {
  vi.restoreAllMocks();
  vi.unstubAllGlobals();
});

test.each([
  new Error("D1_ERROR: D1 DB is overloaded. Requests queued for too long."),
  Object.assign(new Error("Durable Object reset"), { retryable: true }),
])("a passing fault of storage is a 503 that says when to try again: %s", (error) => {
  vi.spyOn(console, "warn").mockReturnValue();
  const { status, headers } = errorResponse(context, error, "/api/v1/rules");
  expect([status, headers.get("retry-after")]).toEqual([503, "1"]);
});

test("a failed query is logged with its request id and without its parameters", async () => {
  const logged = vi.spyOn(console, "error").mockReturnValue();
  const error = new DrizzleQueryError("insert into keys values (?)", ["hunter2"], new Error("no such table"));
  const response = errorResponse(context, error, "/api/v1/keys");
  expect(await response.json()).toMatchObject({ status: 500, error: expect.stringContaining("r1") });
  const [[line]] = logged.mock.calls;
  expect(JSON.parse(line)).toMatchObject({ request_id: "r1", error: "no such table" });
  expect(line).not.toContain("hunter2");
});

test("audit entries share one write, which outlasts a short outage and goes to the log after a long one", async () => {
  vi.stubGlobal("scheduler", { wait: async () => {} });
  const logged = vi.spyOn(console, "error").mockReturnValue();
  const auditTwice = async (failures: number) => {
    const [written, pending] = [[], []];
    const run = async (entries: string) =>
      failures-- > 0 ? Promise.reject(new Error("down")) : written.push(JSON.parse(entries));
    const HISTORY = { prepare: () => ({ bind: (entries: string) => ({ run: () => run(entries) }) }) };
    for (const ref of ["a", "b"])
      audit({ ...context, env: { HISTORY }, waitUntil: (work) => pending.push(work) }, "rule.created", {
        ref,
      });
    await Promise.all(pending);
    return written;
  };
  expect(await auditTwice(2)).toMatchObject([[{ resource_ref: "a" }, { resource_ref: "b" }]]);
  expect(await auditTwice(100)).toEqual([]);
  expect(logged.mock.calls.map(([line]) => JSON.parse(line).entry.resource_ref)).toEqual(["a", "b"]);
});

test.each(Object.entries({ CreateAction, UpdateAction, CreateRule, UpdateRule, CreateIdentity }))(
  "any JSON in any field of %s ends in a value or in a validation error",
  async (_name, schema) => {
    const value = fc.oneof(
      fc.json({ maxDepth: 2 }),
      fc.constantFrom("1.0", "1e400", '{"op":"clear"}', '{"op":"set","value":{"count":1.0}}'),
    );
    const field = fc.constantFrom(...Object.keys(schema.shape), "__proto__");
    const outcomeOf = (members: [string, string][]) => {
      try {
        return typeof validate(schema, parseJson(`{${members.map(([name, json]) => `"${name}":${json}`)}}`));
      } catch (error) {
        return AttuneError.from(error)?.code;
      }
    };
    await fc.assert(
      fc.property(fc.array(fc.tuple(field, value)), (members) =>
        ["object", "VALIDATION_ERROR"].includes(outcomeOf(members)),
      ),
      { seed: 3, numRuns: 200 },
    );
  },
);
