import * as fc from "fast-check";
import { expect, test } from "vitest";
import { decodeText, TextError } from "../../engine/text.ts";
import { parseYaml, parseYamlDocument, stringifyYaml } from "../../engine/yaml.ts";
import { parseJson, stringifyJson } from "../../schema/json.ts";

const TEXT = "a: grüß 😀\nb: 2\n";
const utf16 = (text: string) => Buffer.from(text, "utf16le");

test.each([
  ["a byte-order mark", Buffer.from(`\uFEFF${TEXT}`)],
  ["CRLF", Buffer.from(TEXT.replaceAll("\n", "\r\n"))],
  ["CR", Buffer.from(TEXT.replaceAll("\n", "\r"))],
  ["UTF-16", utf16(`\uFEFF${TEXT}`)],
  ["big-endian UTF-16", utf16(`\uFEFF${TEXT}`).swap16()],
  ["UTF-16 and no mark", utf16(TEXT)],
])("text saved with %s reads like plain UTF-8", (_, bytes) => {
  expect(decodeText(bytes)).toBe(TEXT);
});

test("a legacy code page is refused with its line and the fix", () => {
  expect(() => decodeText(Buffer.from("a: 1\nb: grüß", "latin1"))).toThrow(
    /line 2: .*save the file as UTF-8/,
  );
});

test("numbers keep their digits, in and out", () => {
  const yaml = "id: 8202522731445525542\nversion: 1.10\nplain: 3\n";
  expect(stringifyJson(parseYaml(yaml))).toBe('{"id":8202522731445525542,"version":1.10,"plain":3}');
  expect(stringifyYaml(parseYaml(yaml))).toBe(yaml);
});

test("aliases and merge keys work, and a mapping's own keys win", () => {
  expect(parseYaml("a: &a {x: 1, y: 2}\nb: {y: 3, <<: *a}").b).toEqual({ x: 1, y: 3 });
});

test("a field's line is found, or that of the nearest field above it", () => {
  const { lineOf } = parseYamlDocument("# note\na:\n  - x: 1\n  - x: 2\n    y: 3\n");
  expect([lineOf(["a", 1, "y"]), lineOf(["a", 1, "z"]), lineOf(["b"])]).toEqual([5, 4, 2]);
});

const laughs = Array.from({ length: 30 }, (_, n) => `a${n + 1}: &a${n + 1} [*a${n}, *a${n}]`).join("\n");

test.each([
  ["an unquoted template", "a: 1\nproject: {{event.payload.name}}", /line 2: .*must be in quotes/],
  ["an unquoted template with text after it", "a:\n  - {{ x }} y", /line 2: .*must be in quotes/],
  ["a repeated key", "a: 1\nb: 2\na: 3", /line 3: the key 'a' appears twice/],
  ["indentation with no-break spaces", "a:\n\u00a0\u00a0b: 1", /line 2: .*no-break space/],
  ["a no-break space after a key", "a:\u00a01\nb: 2", /line 1: .*no-break space/],
  ["a tab", "a:\n\tb: 1", /line 2: invalid YAML: Tabs/],
  ["a second document", "a: 1\n---\nb: 2", /line 2: a second YAML document/],
  ["an unquoted glob", "a: *.txt", /line 1: .*quote it/],
  ["aliases that multiply", `a0: &a0 x\n${laughs}`, /aliases expand to more than/],
  ["an alias within itself", "a: &a [*a]", /nested deeper than 64/],
  ["deep nesting", "[".repeat(20_000), /nested deeper than 64/],
])("%s is refused with its line", (_, yaml, message) => {
  expect(() => parseYaml(yaml)).toThrow(message);
});

test("any JSON value survives being written and read", async () => {
  const survives = (json: string) => {
    const value = parseJson(json);
    expect(stringifyJson(parseYaml(stringifyYaml(value)))).toBe(stringifyJson(value));
  };
  survives('{"__proto__":{"<<":{"a":"{{ x }}"}},"b":["no","1.0","~"]}');
  await fc.assert(fc.property(fc.json({ maxDepth: 4 }), survives), { seed: 3, numRuns: 300 });
});

test("any text ends in a value or in an error with a line", async () => {
  const pieces = fc.constantFrom(
    ..."a|: |- |\n|  |[|]|{|}|,|&a |*a|<<|? |\"|'|#|!!set |!!binary |!!omap |---|>|1.0|\t".split("|"),
  );
  const property = fc.property(fc.array(pieces, { maxLength: 30, size: "max" }), (parts) => {
    try {
      stringifyJson(parseYaml(parts.join("")));
    } catch (error) {
      expect(error).toBeInstanceOf(TextError);
    }
  });
  await fc.assert(property, { seed: 3, numRuns: 1000 });
});
