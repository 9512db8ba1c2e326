import { deflateRawSync, deflateSync, gzipSync } from "node:zlib";
import * as fc from "fast-check";
import { describe, expect, test } from "vitest";
import { readPayload } from "../../engine/webhook/body.ts";
import { AttuneError } from "../../schema/errors.ts";

const LIMIT = 1024 * 1024;
const FORM = "application/x-www-form-urlencoded";
const JSON_TYPE = "application/json";

const read = async (body, type, encoding) =>
  (await readPayload(Buffer.from(body), { "content-type": type, "content-encoding": encoding }, LIMIT)).text;

async function multipart(...parts) {
  const form = new FormData();
  for (const part of parts) form.append(...part);
  const request = new Response(form);
  return read(await request.bytes(), request.headers.get("content-type"));
}

describe("a webhook's body", () => {
  test.each([
    ["a list", '[{"data":"val"}]', JSON_TYPE, '[{"data":"val"}]'],
    ["a bare value", "null", JSON_TYPE, "null"],
    [
      "a long number",
      '{"id":8202522731445525542,"v":1.10}',
      JSON_TYPE,
      '{"id":8202522731445525542,"v":1.10}',
    ],
    ["a +json type", '"hi"', "application/cloudevents+json", '"hi"'],
    ["JSON with a charset", '{"a":"é"}', "Application/JSON; charset=UTF-8", '{"a":"é"}'],
    ["JSON called a form", '{"a":"b=c"}', FORM, '{"a":"b=c"}'],
    ["JSON called text", '{"a":1}', "text/plain", '{"a":1}'],
    ["JSON with no type", "42", undefined, "42"],
    ["JSON after a byte-order mark", '\ufeff{"a":1}\r\n', JSON_TYPE, '{"a":1}'],
    ["UTF-16", Buffer.from('\ufeff{"a":"é"}', "utf16le"), JSON_TYPE, '{"a":"é"}'],
    ["big-endian UTF-16", Buffer.from('\ufeff{"a":"é"}', "utf16le").swap16(), JSON_TYPE, '{"a":"é"}'],
    ["Latin-1", Buffer.from('{"a":"é"}', "latin1"), `${JSON_TYPE}; charset="iso-8859-1"`, '{"a":"é"}'],
    ["a form", "a=1&b=two+%C3%A9&b=x%3Dy=z&c", FORM, '{"a":"1","b":["two é","x=y=z"],"c":""}'],
    ["a Latin-1 form", "a=%E9", `${FORM}; charset=iso-8859-1`, '{"a":"é"}'],
    ["a Shift JIS form", "a=%83A", `${FORM}; charset=shift_jis`, '{"a":"ア"}'],
    ["a form field named __proto__", "__proto__=x", FORM, '{"__proto__":"x"}'],
    [
      "a lone payload field",
      "payload=%7B%22id%22%3A8202522731445525542%7D",
      FORM,
      '{"id":8202522731445525542}',
    ],
    ["a lone payload field that is not JSON", "payload=hello", FORM, '{"payload":"hello"}'],
    ["words called a form", "disk is full", FORM, '{"text":"disk is full"}'],
    ["text that begins like a list", "[warn] disk\n", "text/plain", '{"text":"[warn] disk\\n"}'],
    ["XML", "<a>1</a>", "application/xml", '{"text":"<a>1</a>"}'],
    [
      "XML that names its own encoding",
      Buffer.from("<?xml version='1.0' encoding='ISO-8859-1'?>é", "latin1"),
      "text/xml",
      `{"text":"<?xml version='1.0' encoding='ISO-8859-1'?>é"}`,
    ],
    ["nothing", "", JSON_TYPE, "{}"],
    ["an older client's wrapper", '{"payload":{"a":1.0},"source_ip":"10.0.0.1"}', JSON_TYPE, '{"a":1.0}'],
    ["a payload key among others", '{"payload":1,"b":2}', JSON_TYPE, '{"payload":1,"b":2}'],
  ])("may be %s", async (_name, body, type, payload) => {
    expect(await read(body, type)).toBe(payload);
  });

  test.each([
    ["gzip", gzipSync],
    ["deflate", deflateSync],
    ["deflate", deflateRawSync],
    [undefined, gzipSync],
  ])("may be compressed, under Content-Encoding %s", async (encoding, compress) => {
    const text = JSON.stringify(await fc.sample(fc.string(), { numRuns: 5_000, seed: 1 }));
    expect(await read(compress(text), JSON_TYPE, encoding)).toBe(text);
  });

  test("may be multipart, where a file becomes its description", async () => {
    const photo = ["photo", new File([new Uint8Array([255, 0])], "a.jpg", { type: "image/jpeg" })];
    expect(JSON.parse(await multipart(["a", "1"], photo))).toEqual({
      a: "1",
      photo: { filename: "a.jpg", content_type: "image/jpeg", size: 2, text: null },
    });
    expect(await multipart(["payload", '{"a":1}'])).toBe('{"a":1}');
    expect(await multipart(["payload", new File(['{"a":1}'], "a.json")])).toBe('{"a":1}');
  });

  test.each([
    ["broken JSON", '{"a":', JSON_TYPE, undefined, 400, /Invalid JSON/],
    ["broken JSON called a form", '{"a":', FORM, undefined, 400, /Invalid JSON/],
    ["JSON nested too deeply", "[".repeat(65) + "]".repeat(65), JSON_TYPE, undefined, 400, /deeper than 64/],
    ["undeclared Latin-1", Buffer.from('{"a":"é"}', "latin1"), JSON_TYPE, undefined, 400, /not valid UTF-8/],
    ["an unknown charset", "a", "text/plain; charset=klingon", undefined, 415, /klingon/],
    ["an image", [0x89, 0x50, 0, 0xff], "image/png", undefined, 415, /image\/png/],
    ["brotli", "a", JSON_TYPE, "br", 415, /'br'/],
    ["gzip that is not", "{}", JSON_TYPE, "gzip", 400, /not valid gzip/],
    [
      "gzip cut short",
      gzipSync("abcdefgh".repeat(99)).subarray(0, 18),
      "text/plain",
      "gzip",
      400,
      /not valid gzip/,
    ],
    [
      "damaged gzip",
      gzipSync("abc", { level: 0 }).with(15, 120),
      "text/plain",
      "gzip",
      400,
      /not valid gzip/,
    ],
    ["multipart with no boundary", "a", "multipart/form-data", undefined, 400, /multipart/],
    ["too large once inflated", gzipSync(Buffer.alloc(LIMIT + 1, 32)), JSON_TYPE, "gzip", 413, /1024 KB/],
  ])("is refused if it is %s", async (_name, body, type, encoding, status, message) => {
    const error = await read(body, type, encoding).catch((error) => error);
    expect(error.message).toMatch(message);
    expect(error.status).toBe(status);
  });

  test("always ends in JSON or in a refusal, whatever its bytes", async () => {
    const types = fc.constantFrom(undefined, JSON_TYPE, FORM, "text/xml", "multipart/form-data; boundary=a");
    const bodies = fc.oneof(
      fc.uint8Array(),
      fc.json(),
      fc.string({ unit: fc.constantFrom(...'a=&%F0{["+ ') }),
    );
    const property = fc.asyncProperty(
      bodies,
      types,
      fc.constantFrom(undefined, "deflate"),
      async (...request) => {
        await read(...request).then(JSON.parse, (error) => expect(error).toBeInstanceOf(AttuneError));
      },
    );
    await fc.assert(property, { seed: 4, numRuns: 1_500 });
  });
});
