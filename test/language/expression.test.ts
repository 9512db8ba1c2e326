import * as fc from "fast-check";
import { describe, expect, test } from "vitest";
import { FUNCTIONS } from "../../engine/expression/functions.ts";
import {
  compileExpression,
  compileTemplate,
  referencedKeys,
  renderTemplate,
} from "../../engine/expression/template.ts";
import { withDefaults } from "../../engine/parameters/defaults.ts";
import { normalizeSchema } from "../../engine/parameters/schema.ts";
import { masksOf, reveal, Secret } from "../../engine/secret.ts";
import { AttuneError } from "../../schema/errors.ts";
import { parseJson, stringifyJson } from "../../schema/json.ts";

const DATA = parseJson(`{
  "n": 3, "s": "Hello", "none": null, "id": 8202522731445525542, "price": 1.10, "list": [3, 1, 2],
  "o": {"x-y": 1, "ключ": "да", "名前": "太郎"}, "hosts": [{"name": "b", "up": 2}, {"name": "a", "up": 5}]
}`);

const render = (source, roots = DATA) => renderTemplate(compileTemplate(source, { path: "p" }), { roots });
const evaluate = (source, roots = DATA) => renderTemplate(compileExpression(source), { roots }).value;

describe("expressions", () => {
  test.each(
    `list.0 → 3 ; list[-1] → 2 ; o['x-y'] → 1 ; o.ключ → "да" ; o.名前 → "太郎" ; hosts.1.name → "a"
    o.constructor → null ; list.length → null ; s.__proto__ → null ; none.a.b → null
    1 + 2 * 3 → 7 ; (1 + 2) * 3 → 9 ; 7 / 2 → 3.5 ; 7 % 4 → 3 ; 1 - 2 - 3 → -4 ; -list | length → -3
    'a' + "b" → "ab" ; [1] + [2] → [1,2] ; {a: {'b': 1}} → {"a":{"b":1}} ; 'a\\'\\n\\d' → "a'\\n\\\\d"
    1 == '1' → false ; [1, {a: 2}] == [1.0, {a: 2}] → true ; price == 1.1 → true ; none < 1 → false ; none >= 0 → false
    id == 8202522731445525542 → true ; id == 8202522731445525543 → false ; id < 8202522731445525543 → true
    id + 1 → 8202522731445525543 ; -id → -8202522731445525542 ; int('8202522731445525542') → 8202522731445525542
    not 1 == 2 → true ; true or false and false → true ; none or 'x' → "x" ; not {} and not [] and not '' and not 0.0 → true
    'a' if n > 5 else 'b' if n > 2 else 'c' → "b" ; 1 in list → true ; 'x-y' in o → true ; 'ell' not in s → false ; 1 in none → false
    string(id) → "8202522731445525542" ; number(' 1.5 ') → 1.5 ; int(-1.9) → -1 ; bool('') → false ; type_of(id) → "number"
    length('a😀') → 2 ; length(none) → 0 ; keys({a: 1}) → ["a"] ; values({a: 1}) → [1] ; abs(-2) → 2 ; floor(1.5) → 1 ; ceil(1.5) → 2
    round(2.5) → 3 ; round(1.005, 2) → 1.01 ; sum(list) → 6 ; sum(hosts, 'up') → 7 ; min(list) → 1 ; max(1, 9) → 9 ; max([]) → null
    s | lower → "hello" ; s | upper → "HELLO" ; trim(' a ') → "a" ; reversed('a😀') → "😀a" ; sort(list) → [1,2,3]
    hosts | sort(attribute='name') | map(attribute='up') | list → [5,2] ; sort(list, reverse=true) → [3,2,1]
    unique([1, 1.0, '1', {a: 1, b: 2}, {b: 2, a: 1}]) → [1,"1",{"a":1,"b":2}] ; flat([[1], 2, [[3]]]) → [1,2,[3]]
    zip([1, 2], ['a']) → [[1,"a"]] ; merge({a: 1}, none, {a: 2, b: 3}) → {"a":2,"b":3} ; split('a,b', ',') → ["a","b"]
    join(list, '-') → "3-1-2" ; replace('a.a', '.', '$&') → "a$&a" ; starts_with(s, 'He') → true ; ends_with(none, 'o') → false
    match('^H\\w+', s) → true ; contains(list, 4) → false ; index_of(list, 2) → 2 ; index_of(s, 'z') → -1 ; count(s, 'l') → 2
    chunks(list, 2) → [[3,1],[2]] ; range(3) → [0,1,2] ; range(5, 0, -2) → [5,3,1] ; slice(s, 1, -1) → "ell" ; first(list) → 3 ; last([]) → null
    gone | upper | default('n/a') → "n/a" ; gone | default: 'n/a' | upper → "N/A" ; 0 | default(1) → 0 ; '' | default('x', true) → "x"
    s | replace: 'l', 'L' → "HeLLo" ; [gone | default: 1, 2] → [1,2] ; 'abcdefgh' | truncate(6) → "abc..." ; s | truncate: 5 → "Hello"
    date(0) → "1970-01-01T00:00:00.000Z" ; '2027-03-14 07:30:00' | date('%a %F %H:%M %z', 'America/New_York') → "Sun 2027-03-14 03:30 -0400"
    [price] | json → "[1.10]" ; to_json(none) → "null" ; from_json('{"a": 1.50}').a → 1.50`
      .split(/\n| ; /)
      .map((row) => row.trim().split(" → ")),
  )("%s is %s", (source, expected) => {
    expect(stringifyJson(evaluate(source))).toBe(expected);
  });

  test.each([
    ["1 +", "column 4: expected a value, found the end"],
    ["a && b", "column 3: write 'and' for '&&'"],
    ["1 < n < 5", "column 7: comparisons do not chain"],
    ["s | uper", "column 5: unknown function 'uper'; did you mean 'upper'?"],
    ["replace(s)", "write replace(text, old, new)"],
    ["s.upper()", "write a filter"],
    ["match('(?=a)', s)", "RE2"],
    ["n +\n'open", "line 2, column 1: this string is never closed"],
    ["keystore[s]", "name the key in full"],
    ["keystore | keys", "name the key in full"],
    ["(".repeat(5000), "nested deeper than 64"],
    [`1${"+1".repeat(5000)}`, "more than 1000 operations"],
  ])("faulty expression %# is refused with its position", (source, message) => {
    expect(() => compileExpression(source)).toThrow(message);
  });

  test.each([
    ["s + 1", "s + 1: cannot add a string and a number"],
    ["s < 1", "cannot order a string and a number"],
    ["n / 0", "division by zero"],
    ["range(1000000000)", "more steps"],
    [`s${" | replace('l', 'llllllllll')".repeat(12)}`, /larger than 10 MB|more steps/],
    ["join(range(100000), join(range(100000)))", "larger than 10 MB"],
  ])("%s fails with a reason", (source, message) => {
    expect(() => evaluate(source)).toThrow(message);
  });

  test("a regular expression that would backtrack for ever ends", () => {
    expect(evaluate("match('^(a+)+$', s)", { s: `${"a".repeat(10_000)}!` })).toBe(false);
  });
});

describe("templates", () => {
  test("one expression keeps its type; in text null is empty and containers are JSON", () => {
    const { value } = render({
      a: ["{{ list }}", "{{ n }} {{ none }}{{ list }} {{ id }}"],
      b: "{{ {a: {b: 1}} }}",
    });
    expect(value).toEqual({ a: [[3, 1, 2], "3 [3,1,2] 8202522731445525542"], b: { a: { b: 1 } } });
  });

  test("a missing value warns, unless the expression allows for it", () => {
    const source = {
      a: "{{ o.gone.deeper }}",
      b: "{{ gone | default(1) }}{{ gone or 1 }}{{ gone == null }}{{ none }}",
    };
    expect(render(source).warnings).toEqual(["p.a: o.gone.deeper is missing"]);
  });

  test("every syntax error is named with its path", () => {
    expect(() => render({ a: ["{{ n"], b: "x {{ }}" })).toThrow(/p\.a\.0: column 5: .*p\.b: column 6: /);
  });

  test("a key with a hyphen gets advice instead of a subtraction", () => {
    expect(() => compileTemplate("{{ event.headers.x-id }}", { roots: ["event"] })).toThrow("['a-b']");
  });

  test("data is never rendered a second time", async () => {
    await fc.assert(
      fc.property(fc.jsonValue(), (data) => {
        const x = { data, braces: "{{ n }}" };
        expect(render({ nested: ["{{ x }}"] }, { x, n: 1 }).value).toEqual({ nested: [x] });
      }),
      { seed: 1 },
    );
  });

  test("a keystore path reads the longest ref that exists, and lists every candidate", () => {
    const keystore = { "a.b": { c: 1 }, a: { b: { c: 2 } }, "x-y": 3 };
    const template = compileTemplate([
      "{{ keystore.a.b.c }}",
      "{{ keystore['a'].b.c }}",
      "{{ keystore['x-y'] }}",
    ]);
    expect(renderTemplate(template, { roots: { keystore } }).value).toEqual([1, 2, 3]);
    expect(referencedKeys(template)).toEqual(["a.b.c", "a.b", "a", "x-y"]);
  });

  test("defaults fill what is unset, from the pack's config if they ask", () => {
    const schema = normalizeSchema({
      a: { default: 1 },
      b: { default: "{{ pack.config.b }}" },
      c: { default: "{{ pack.config.gone }}" },
      d: { default: "{{.State}}" },
      e: {},
    });
    const scope = { roots: { pack: { config: { b: new Secret("s") } } } };
    expect(withDefaults(schema, { a: null, e: null }, scope)).toEqual({
      a: 1,
      b: new Secret("s"),
      d: "{{.State}}",
    });
  });
});

describe("secrets", () => {
  const roots = { k: new Secret("hunter2"), o: new Secret({ user: "admin" }), plain: { hunter2: 1 } };

  test.each([
    "k | upper",
    "o.user",
    "k == 'x'",
    "1 if k else 2",
    "not k",
    "k and 1",
    "plain[k]",
    "length(k)",
    "[k] | json",
  ])("%s is a secret", (source) => {
    expect(evaluate(source, roots)).toBeInstanceOf(Secret);
  });

  test("text built from a secret carries its masks", () => {
    expect(masksOf(render("https://{{ k }}@host", roots).value)).toContain("hunter2");
  });

  test("a secret's neighbours stay clear", () => {
    expect(evaluate("merge({a: k}, {b: 'x'})", roots)).toEqual({ a: roots.k, b: "x" });
    expect(evaluate("'x' | default(k)", roots)).toBe("x");
  });

  test.each(["from_json(k)", "match(k + '(', 'x')", "number(k)", "date(0, '%F', k)"])(
    "%s fails without quoting it",
    (source) => {
      expect(() => evaluate(source, roots)).toThrow(
        expect.objectContaining({ message: expect.not.stringContaining("hunter") }),
      );
    },
  );
});

describe("random input", () => {
  const { source } = fc.letrec<{ source: string }>((tie) => {
    const inner = tie("source");
    const operator = fc.constantFrom(..."+ - * / % == != < >= in and or".split(" "));
    return {
      source: fc.oneof(
        { maxDepth: 4 },
        fc.constantFrom(
          "k",
          "k",
          "n",
          "s",
          "id",
          "list",
          "hosts",
          "o",
          "none",
          "0",
          "-1",
          "1e308",
          "''",
          "'name'",
        ),
        fc.tuple(inner, operator, inner).map((parts) => `(${parts.join(" ")})`),
        fc
          .tuple(inner, inner)
          .chain(([a, b]) => fc.constantFrom(`[${a}, ${b}]`, `{a: ${a}}`, `(${a})[${b}]`)),
        fc.tuple(inner, inner, inner).map(([a, b, c]) => `(${a} if ${b} else ${c})`),
        fc
          .constantFrom(...FUNCTIONS)
          .chain(([name, { required, most }]) =>
            fc
              .array(inner, { minLength: required, maxLength: Math.min(most, 3) })
              .map((args) => `${name}(${args})`),
          ),
      ),
    };
  });

  function outcome(run) {
    try {
      return { value: run() };
    } catch (error) {
      expect(error).toBeInstanceOf(AttuneError);
      return { message: error.message };
    }
  }

  test("any text ends in a template or in an error with a position", async () => {
    const token = fc.constantFrom(
      ..."{{ }} { } ( ) [ ] ' \" \\ . , : | - = 1 a if not in keystore default é 😀".split(" "),
      " ",
    );
    const text = fc.oneof(
      fc.array(token, { maxLength: 12 }).map((tokens) => tokens.join("")),
      fc.string({ unit: "binary" }),
    );
    await fc.assert(
      fc.property(text, (inner) => {
        const { message = "column 1" } = outcome(() => compileTemplate(`{{${inner}}}`));
        expect(message).toMatch(/column \d+/);
      }),
      { seed: 2, numRuns: 4000 },
    );
  });

  test("wrapping a value as a secret changes no result, and nothing shown depends on the secret", async () => {
    const values = fc.constantFrom("hunter2", "", 0, 7, ["hunter2"], { name: "hunter2" });
    await fc.assert(
      fc.property(source, values, values, (text, one, other) => {
        const [clear, hidden, otherHidden] = [one, new Secret(one), new Secret(other)].map((k) =>
          outcome(() => evaluate(text, { ...DATA, k })),
        );
        expect(stringifyJson(hidden)).not.toContain("hunter2");
        expect(reveal(hidden.value ?? null)).toEqual(clear.value ?? null);
        expect(() => parseJson(stringifyJson(clear.value))).not.toThrow();
        if (hidden.value == null || otherHidden.value == null) return;
        expect(stringifyJson(hidden.value)).toBe(stringifyJson(otherHidden.value));
      }),
      { seed: 3, numRuns: 4000 },
    );
  });
});
