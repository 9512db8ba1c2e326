import { execFileSync } from "node:child_process";
import * as fc from "fast-check";
import { describe, expect, test } from "vitest";
import { readData } from "../../runner-agent/jobs/data.ts";
import { parameterDocument } from "../../runner-agent/jobs/parameters.ts";
import { conventionOf } from "../../runner-agent/runtimes/run-functions.ts";

const document = (values, format, declared_parameters = Object.keys(values)) =>
  parameterDocument({ parameters: JSON.stringify(values), declared_parameters }, format);

describe("parameter documents", () => {
  test("any text comes back from the shell format unchanged", async () => {
    const unit = fc.oneof(fc.constantFrom(..."'\"\\$`\n\r;#!* "), fc.constantFrom("$(id)", "é", "🙂", "a"));
    const texts = await fc.sample(fc.string({ unit }), { seed: 5, numRuns: 300 });
    const values = Object.fromEntries(texts.map((text, index) => [`v${index}`, text]));
    const input = `${document(values, "shell")}printf '%s\\0' ${Object.keys(values)
      .map((name) => `"$${name}"`)
      .join(" ")}`;
    expect(execFileSync("sh", { input, encoding: "utf8" }).split("\0").slice(0, -1)).toEqual(texts);
  });

  test("the shell format has declared parameters only, under names that a shell accepts", () => {
    const values = { "a-b": [1], "2x": null, PATH: "/evil" };
    expect(document(values, "shell", ["a-b", "2x"])).toBe("a_b='[1]'\n_2x=''\n");
    expect(() => document({ a: "\0" }, "shell")).toThrow("'a' holds a NUL");
  });

  test("dotenv writes values as they are, and members on lines of their own", () => {
    const values = {
      a: "it's $x",
      h: { k: "v", lines: "1\n2", "x=y": 1, deep: { n: 1 } },
      l: [1],
      "b=c": 1,
      "d\n": 1,
    };
    expect(document(values, "dotenv").split("\n")).toEqual([
      "a='it's $x'",
      `h='${JSON.stringify(values.h)}'`,
      "h.k='v'",
      `h.deep='{"n":1}'`,
      "h.deep.n='1'",
      "l='[1]'",
      "---ATTUNE_PARAMS_END---",
      "",
    ]);
  });

  test.each(["two\nlines", "x ---ATTUNE_PARAMS_END---"])(
    "dotenv refuses %j and names what can carry it",
    (text) => {
      expect(() => document({ text }, "dotenv")).toThrow(/'text'.*json, yaml or shell/);
    },
  );

  test.each(["json", "yaml", "dotenv", "shell"])("%s keeps every digit", (format) => {
    const job = { parameters: '{"id":8202522731445525542}', declared_parameters: ["id"] };
    expect(parameterDocument(job, format)).toContain("8202522731445525542");
  });
});

describe("data", () => {
  const envelope = '{"result": 5, "status": "success"}';

  test.each([
    ['{\n"a": 1\n}\n', "json", "printed", { a: 1 }],
    ['working\r\n{"a":1}\r\n\r\n', "json", "printed", { a: 1 }],
    ['\uFEFF{"a":1}', "json", "printed", { a: 1 }],
    ["a: [1]\n", "yaml", "printed", { a: [1] }],
    ['1\n\n{"a":1}\n', "jsonl", "printed", [1, { a: 1 }]],
    ['{"a":1}', "text", "printed", undefined],
    [envelope, "json", "printed", { result: 5, status: "success" }],
    [envelope, "json", "enveloped", 5],
    [
      '{"result":5,"status":"success","more":1}',
      "json",
      "enveloped",
      { result: 5, status: "success", more: 1 },
    ],
    [`log\n${envelope}\n`, "text", "returned", 5],
  ])("%j as %s from a file that has %s it", (stdout, format, convention, data) => {
    expect(readData(stdout, format, convention)).toEqual({ data });
  });

  test.each(["json", "yaml", "jsonl"])("bad %s leaves a warning that quotes none of it", (format) => {
    const { data, warning } = readData("a: [hunter22", format, "printed");
    expect(data).toBeUndefined();
    expect(warning).toContain(`not valid ${format}`);
    expect(warning).not.toContain("hunter");
  });
});

test.each([
  ["python", "def run(a):\n  pass", "returned"],
  ["python", "async def run():\n  pass", "returned"],
  ["python", "def run():\n  pass\nif __name__ == '__main__':\n  run()", "enveloped"],
  ["python", "def run(cmd):\n  pass\nrun('ls')", "enveloped"],
  ["python", "class A:\n  def run(self):\n    pass", "printed"],
  ["javascript", "export async function run() {}", "returned"],
  ["javascript", "export { main as run };", "returned"],
  ["javascript", "export default { async run() {} }", "returned"],
  ["javascript", "exports.run = () => 1", "returned"],
  ["javascript", "module.exports = {\n  helper,\n  run,\n};", "returned"],
  ["javascript", "module.exports = { run };\nif (require.main === module) main();", "enveloped"],
  ["javascript", "export function run() {}\nif (import.meta.main) run();", "enveloped"],
  ["javascript", "module.exports = { dryrun };", "printed"],
  ["javascript", "export function runAll() {}", "printed"],
])("the %s file %j has its data %s", (language, source, convention) => {
  expect(conventionOf(language, source)).toBe(convention);
});
