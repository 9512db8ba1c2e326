import * as fc from "fast-check";
import { expect, test } from "vitest";
import { compileConditions, conditionKeys, matchConditions } from "../../engine/conditions/conditions.ts";
import { compileFilters, unknownFilterKeys } from "../../engine/conditions/filters.ts";
import { normalizeSchema } from "../../engine/parameters/schema.ts";
import { Secret } from "../../engine/secret.ts";
import { AttuneError } from "../../schema/errors.ts";
import { parseJson } from "../../schema/json.ts";

const eventWith = (payload) => ({
  id: 7,
  trigger: "github.push",
  created: "2027-01-01T00:00:00Z",
  payload,
  headers: { "x-github-event": "push" },
  query: { env: "prod" },
});
const match = (conditions, payload, roots?) =>
  matchConditions(compileConditions(conditions), eventWith(payload), roots);

const PAYLOAD = parseJson(`{"severity": 3, "zero": 0.0, "none": null, "id": 8202522731445525542, "count": "5",
  "host": {"zone": "eu"}, "tags": ["a", "b"], "disks": [{"used": 95}, {"used": 10}], "event": {"type": "message"}}`);

test.each(
  `null → true ; {} → true ; [] → true
  {">=": [{"var": "severity"}, 3]} → true ; {"<": [1, {"var": "severity"}, 3]} → false ; {"==": [{"var": "count"}, 5]} → true
  {"===": [{"var": "count"}, 5]} → false ; {"var": "zero"} → false ; {"var": ["gone", 1]} → true ; {"var": "constructor"} → false
  {"<": [{"var": "gone"}, 15]} → false ; {"<=": [{"var": "none"}, 15]} → false ; {"var": "gone", "==": null} → true
  {"var": "id", "==": 8202522731445525542} → true ; {"==": [{"var": "id"}, 8202522731445525543]} → false
  {"in": [{"var": "id"}, [8202522731445525543]]} → false ; {"var": "id", "==": "8202522731445525542"} → true
  {"some": [{"var": "disks"}, {">": [{"var": "used"}, 90]}]} → true ; {"all": [{"var": "tags"}, {"==": [{"var": ""}, "a"]}]} → false
  {"==": [{"reduce": [{"var": "disks"}, {"+": [{"var": "accumulator"}, {"var": "current.used"}]}, 0]}, 105]} → true
  {"missing": ["severity", "gone"]} → true ; {"missing_some": [1, ["severity", "gone"]]} → false
  {"var": {"cat": ["host", ".zone"]}} → true ; {"if": [{"var": "none"}, false, {"in": ["b", {"merge": [["a"], "b"]}]}]} → true
  {"var": "event.severity", ">=": 3, "<": 4} → true ; {"var": "tags", "contains": "b"} → true ; {"var": "tags.length", "==": 2} → true
  {"var": "event.payload.host.zone", "in": ["eu"]} → true ; {"var": "trigger.payload.severity", "==": 3} → true
  {"var": "event.headers.X-GitHub-Event", "==": "push"} → true ; {"var": "event.query.env", "==": "prod"} → true
  {"var": "event.type", "==": "message"} → true ; {"var": "event.id", "==": 7} → true ; {"var": "event.trigger", "==": "github.push"} → true
  [{"field": "host", "operator": "equals", "value": {"zone": "eu"}}, {"field": "severity", "operator": "not_equals", "value": 1}] → true
  {"expression": "event.payload.severity > 2 and event.headers['X-GitHub-Event'] == 'push'"} → true
  {"expression": "{{ event.payload.gone < 15 }}"} → false
  {"and": [{"not": {"expression": "false"}}, {"or": [false, [{"field": "severity", "operator": ">", "value": 1}]]}]} → true`
    .split(/\n| ; /)
    .map((row) => row.trim().split(" → ")),
)("%s is %s", (conditions, expected) => {
  expect(String(match(parseJson(conditions), PAYLOAD).matched)).toBe(expected);
});

test("a rule reads element 0 of a payload that is a list", () => {
  expect(match({ var: "0.data", "==": "val" }, [{ data: "val" }]).matched).toBe(true);
});

test.each([
  [{ and: [true, { ">": [{ var: "severity" }, 3] }] }, "expected severity > 3, but severity is 3"],
  [[{ field: "os", operator: "equals", value: "linux" }], 'expected os == "linux", but os is missing'],
  [{ not: { var: "tags", contains: "a" } }, 'expected not (tags contains "a"), but tags is ["a", "b"]'],
  [
    { or: [{ var: "none" }, { var: "zero" }] },
    "expected none, but none is null; or expected zero, but zero is 0.0",
  ],
  [
    { expression: "true and event.payload.host.zone == 'us'" },
    `expected event.payload.host.zone == 'us', but event.payload.host.zone is "eu"`,
  ],
  [
    { expression: "event.payload.count > 1" },
    "could not be evaluated: event.payload.count > 1: cannot order a string and a number",
  ],
])("the reason for %j names the clause and the value", (conditions, reason) => {
  expect(match(conditions, PAYLOAD)).toEqual({ matched: false, reason });
});

test("a reason is short whatever the value, and never shows a secret", () => {
  expect(match({ var: "a", "==": 1 }, { a: "x".repeat(1e6) }).reason.length).toBeLessThan(150);
  const conditions = { expression: "keystore.token == 'x'" };
  expect(conditionKeys(compileConditions(conditions))).toEqual(["token"]);
  expect(match(conditions, {}, { keystore: { token: new Secret("hunter2") } }).reason).toContain(
    "keystore.token is a secret",
  );
});

test.each([
  [
    [{ field: "a", operator: "equals", valeu: 1 }],
    "conditions.0: unknown key 'valeu'; did you mean 'value'?",
  ],
  [[{ field: "a", operator: "like", value: 1 }], "conditions.0.operator: unknown operator 'like'"],
  [{ and: [true, { log: 1 }] }, "conditions.and.1: unknown operator 'log'"],
  [{ var: "a", "=>": 1 }, "conditions: unknown operator '=>'"],
  [{ "==": [1] }, "conditions.==: takes 2 operands, not 1"],
  [{ a: 1, b: 2 }, "conditions: expected one operator"],
  [{ or: [{ expression: "severity > 1" }] }, "conditions.or.0.expression: column 1: unknown name 'severity'"],
  ["event.payload.a", "conditions: must be an object"],
])("%j is refused, with the place", (conditions, message) => {
  expect(() => compileConditions(conditions)).toThrow(message);
});

test("loops that multiply, and values that double, are stopped", () => {
  const many = Array.from({ length: 200 }, (_, index) => index);
  const nested = [1, 2, 3, 4, 5].reduce((body) => ({ all: [many, body] }), true);
  expect(match(nested, {}).reason).toContain("more steps");
  const twice = [{ var: "accumulator" }, { var: "accumulator" }];
  for (const body of [{ cat: twice }, { merge: twice }, twice]) {
    expect(match({ reduce: [many, body, "x"] }, {}).reason).toMatch(/larger than|more steps/);
  }
});

test("logic inside an event is data", () => {
  expect(match({ missing: { var: "names" } }, { names: [{ cat: ["a"] }], a: 1 }).matched).toBe(true);
});

test("trigger_params filter by value, list and bound, and leave settings alone", () => {
  const settings = normalizeSchema({ interval: {} });
  const run = (params) => matchConditions(compileFilters(params, settings), eventWith(PAYLOAD));
  expect(run({ interval: 5, "host.zone": ["eu", "us"], min_severity: 3, max_severity: 3 }).matched).toBe(
    true,
  );
  expect(run({ max_gone: 1 }).matched).toBe(false);
  expect(run({ severity: 4 }).reason).toBe("expected severity == 4 (trigger_params), but severity is 3");
  const payload = normalizeSchema({ severity: {}, host: { type: "object" } });
  expect(
    unknownFilterKeys({ interval: 1, min_severity: 1, "host.zone": 1, zone: 1 }, settings, payload),
  ).toEqual(["zone"]);
});

test("the four spellings of a comparison agree", async () => {
  const number = fc.integer({ min: -2, max: 2 });
  const payloads = fc.record({ x: fc.option(number) }, { requiredKeys: [] });
  await fc.assert(
    fc.property(
      fc.constantFrom("==", "!=", "<", "<=", ">", ">="),
      number,
      payloads,
      (operator, value, payload) => {
        const spellings = [
          { [operator]: [{ var: "x" }, value] },
          { var: "event.x", [operator]: value },
          [{ field: "x", operator, value }],
          { expression: `event.payload.x ${operator} ${value}` },
        ];
        const outcomes = spellings.flatMap((spelling) => [
          match(spelling, payload).matched,
          !match({ not: spelling }, payload).matched,
        ]);
        expect(new Set(outcomes).size).toBe(1);
      },
    ),
    { seed: 1, numRuns: 500 },
  );
});

test("any document ends in a verdict or in an error that says where", async () => {
  const key = fc.constantFrom(
    ..."var and or not ! == < in cat merge map reduce substr + missing missing_some if field operator value expression __proto__".split(
      " ",
    ),
  );
  const { document } = fc.letrec((tie) => ({
    document: fc.oneof(
      { maxDepth: 4 },
      fc.constantFrom(null, true, 1, "", "a", "equals", "event.id"),
      fc.array(tie("document"), { maxLength: 3 }),
      fc.dictionary(key, tie("document"), { minKeys: 1, maxKeys: 2 }),
      fc.tuple(key, tie("document"), tie("document")).map(([name, ...operands]) => ({ [name]: operands })),
    ),
  }));
  await fc.assert(
    fc.property(document, fc.jsonValue({ maxDepth: 2 }), (conditions, a) => {
      try {
        expect(match(conditions, { a }).reason).not.toBe("");
      } catch (error) {
        expect(error).toBeInstanceOf(AttuneError);
        expect(error.message).toMatch(/^conditions/);
      }
    }),
    { seed: 2, numRuns: 4000 },
  );
});
