import * as fc from "fast-check";
import { expect, test } from "vitest";
import { MASK, MaskingStream, Masks } from "../../runner-agent/output/masks.ts";
import { parseJson } from "../../schema/json.ts";

const SEEDED = { seed: 5, numRuns: 500 };

function streamed(secrets, bytes, cuts) {
  const stream = new MaskingStream(new Masks(secrets));
  const borders = [0, ...cuts.toSorted((a, b) => a - b), bytes.length];
  const chunks = borders.slice(1).map((end, index) => stream.push(bytes.subarray(borders[index], end)));
  return Buffer.concat([...chunks, stream.end()]);
}

test("a stream is masked the same wherever it is cut, and no secret survives", async () => {
  const text = (minLength, maxLength) =>
    fc.string({ unit: fc.constantFrom("a", "b", "é"), minLength, maxLength });
  const secrets = fc.array(text(1, 5), { minLength: 1, maxLength: 3 });
  const property = fc.property(secrets, text(0, 40), fc.array(fc.nat(60)), (secrets, output, cuts) => {
    const masked = streamed(secrets, Buffer.from(output), cuts).toString();
    expect(masked).toBe(new Masks(secrets).text(output));
    for (const secret of secrets) expect(masked).not.toContain(secret);
  });
  await fc.assert(property, { ...SEEDED, numRuns: 3000 });
});

test("bytes that hold no secret pass unchanged", async () => {
  const property = fc.property(fc.uint8Array(), fc.array(fc.nat(12)), (bytes, cuts) => {
    expect(streamed(["correct horse"], Buffer.from(bytes), cuts)).toEqual(Buffer.from(bytes));
  });
  await fc.assert(property, SEEDED);
});

test("only what may begin a secret is held back, and it is dropped if the stream is cut short", () => {
  const stream = new MaskingStream(new Masks(["hunter22"]));
  expect(String(stream.push(Buffer.from("progress: 5%")))).toBe("progress: 5%");
  expect(String(stream.push(Buffer.from(" hunter2")))).toBe(" ");
  expect(String(stream.end(true))).toBe("");
});

test.each([
  ["JSON", String.raw`p@ss \"wörd\"/1&2`],
  ["JSON in ASCII", String.raw`p@ss \"w\u00f6rd\"/1&2`.replace("ö", "\\u00f6")],
  ["a URL", "p%40ss%20%22w%C3%B6rd%22%2F1%262"],
  ["a form", "p%40ss+%22w%C3%B6rd%22%2F1%262"],
  ["base64", Buffer.from('p@ss "wörd"/1&2').toString("base64")],
])("a secret is masked as it is written in %s", (_name, spelling) => {
  expect(new Masks(['p@ss "wörd"/1&2']).text(`<${spelling}>`)).toBe(`<${MASK}>`);
});

test("a secret inside a longer base64 text is masked wherever it starts", () => {
  for (const user of ["al", "bob", "carl"]) {
    const header = Buffer.from(`${user}:correct-horse-battery\n`).toString("base64");
    expect(new Masks(["correct-horse-battery"]).text(header)).toMatch(/^.{0,8}\*{8}.{0,5}$/);
  }
});

test("each line of a secret of several lines is masked by itself", () => {
  expect(new Masks(["first-line-of-key\nsecond-line-of-key\n"]).text("> second-line-of-key")).toBe(
    `> ${MASK}`,
  );
});

test("data stays well formed when a number or a key is secret", () => {
  const data = parseJson('{"pin":4711,"big":8202522731445525542,"4711":[true,"a4711"],"n":5}');
  const masked = new Masks(["4711", "8202522731445525542"]).json(data);
  expect(masked).toEqual({ pin: MASK, big: MASK, [MASK]: [true, `a${MASK}`], n: 5 });
});
