import { expect, test } from "vitest";
import {
  checkDocument,
  checkValues,
  markSecrets,
  normalizeSchema,
  schemaProblems,
} from "../../engine/parameters/schema.ts";
import { Secret } from "../../engine/secret.ts";
import { ExactNumber } from "../../schema/json.ts";

const check = (raw, values, options = {}) => checkValues(normalizeSchema(raw), values, options);

test("a flat schema and its JSON Schema spelling give the same fields", () => {
  const flat = normalizeSchema({ type: { type: "string", required: true }, description: { secret: true } });
  const full = normalizeSchema({
    type: "object",
    properties: { type: { type: "string" }, description: { secret: true } },
    required: ["type"],
  });
  for (const { fields } of [flat, full]) {
    expect([...fields].map(([name, field]) => [name, field.required, field.secret])).toEqual([
      ["type", true, false],
      ["description", false, true],
    ]);
  }
});

test("every faulty field is named with its reason", () => {
  const raw = {
    host: { type: "string", required: true },
    port: { type: "integer", maximum: 65535 },
    tags: { type: "array", min_items: 2, items: { enum: ["a", "b"] } },
    auth: { type: "object", properties: { user: { type: "string", required: true } } },
    mode: { anyOf: [{ type: "string" }, { type: "boolean" }] },
  };
  expect(check(raw, { port: 70000, tags: ["c"], auth: {}, mode: 1 })).toEqual({
    host: ["is required"],
    port: ["must be at most 65535"],
    tags: ["must have at least 2 items"],
    "tags.0": ['must be one of ["a","b"]'],
    "auth.user": ["is required"],
    mode: ["must fit one of the schema's alternatives"],
  });
});

test("null, undeclared parameters, unknown types and exact numbers pass", () => {
  const raw = { a: { type: "string" }, b: { type: "any" }, c: { type: "file" }, id: { type: "integer" } };
  expect(
    check(raw, { a: null, b: [], c: 1, d: 1, id: new ExactNumber("8202522731445525542") }),
  ).toBeUndefined();
});

test("a partial check lets a required value wait, but not a wrong one", () => {
  const raw = { a: { type: "string", required: true }, b: { type: "string" } };
  expect(check(raw, {}, { partial: true })).toBeUndefined();
  expect(check(raw, { b: 1 }, { partial: true })).toEqual({ b: ["must be a string"] });
});

test("a message quotes neither a secret nor the names inside it", () => {
  const raw = { pin: { minimum: 10000 }, map: { additionalProperties: false } };
  expect(check(raw, { pin: new Secret(4711), map: new Secret({ hidden: 1 }) })).toEqual({
    pin: ["must be at least 10000"],
    map: ["is not allowed"],
  });
});

test("a pattern that would make a backtracking engine run for ever ends", () => {
  const nearMiss = `${"a".repeat(5000)}!`;
  expect(check({ x: { pattern: "^(a+)+$" } }, { x: nearMiss })).toEqual({ x: ["must match ^(a+)+$"] });
  const keyed = { x: { patternProperties: { "^(a+)+$": { type: "integer" } } } };
  expect(check(keyed, { x: { [nearMiss]: "", aa: "" } })).toEqual({ "x.aa": ["must be an integer"] });
});

test("references are followed, and one that leads nowhere is an error of the check", () => {
  const raw = (ref) => ({
    type: "object",
    properties: { a: { $ref: ref } },
    $defs: { small: { maximum: 3 } },
  });
  expect(check(raw("#/$defs/small"), { a: 4 })).toEqual({ a: ["must be at most 3"] });
  expect(check(raw("#/$defs/none"), { a: 4 })?.parameters?.[0]).toContain("$ref");
});

test("repeated items are refused", () => {
  expect(check({ a: { uniqueItems: true } }, { a: [1, 1] })).toEqual({ a: ["must not repeat an item"] });
});

test("problems of a schema are named by path", () => {
  expect(schemaProblems({ a: { type: "any", min_items: 1 } })).toBeUndefined();
  const problems = schemaProblems({ a: { pattern: "(?=x)" }, b: { minimum: "1" }, c: 4 });
  expect(Object.keys(problems ?? {})).toEqual(["a.pattern", "b.minimum", "c"]);
});

test("secret fields are marked at any depth", () => {
  const schema = normalizeSchema({
    a: { secret: true },
    b: { items: { properties: { c: { secret: true } } } },
  });
  expect(markSecrets(schema, { a: "x", b: [{ c: "y", d: 1 }] })).toEqual({
    a: new Secret("x"),
    b: [{ c: new Secret("y"), d: 1 }],
  });
});

test("a field is secret also when a reference or an alternative says so", () => {
  const schema = normalizeSchema({
    type: "object",
    properties: {
      a: { $ref: "#/$defs/password" },
      b: { anyOf: [{ $ref: "#/properties/b" }, { secret: true }] },
    },
    $defs: { password: { secret: true } },
  });
  expect(markSecrets(schema, { a: "x", b: "y" })).toEqual({ a: new Secret("x"), b: new Secret("y") });
});

test("a document of any type is checked against its schema", () => {
  expect(checkDocument({ type: "boolean" }, "yes", "response")).toEqual({ response: ["must be a boolean"] });
  expect(checkDocument({ ok: { required: true } }, {}, "response")).toEqual({ ok: ["is required"] });
  expect(checkDocument({ ok: {} }, 1, "response")).toEqual({ response: ["must be an object"] });
  expect(checkDocument(null, 1, "response")).toBeUndefined();
});
