import * as fc from "fast-check";
import { expect, test } from "vitest";
import { verifierFor } from "../../engine/webhook/signatures.ts";
import { SignatureScheme } from "../../schema/api/webhooks.ts";
import { stringifyJson } from "../../schema/json.ts";
import { codecFor } from "../../web/forms/codecs.ts";
import { duration } from "../../web/lib/format.ts";
import { signatureHeaders } from "../../web/lib/sign.ts";
import { blocksOf } from "../../web/lib/text.ts";

test.each(SignatureScheme.options)(
  "the test sender's %s signature passes the webhook's check",
  async (scheme) => {
    const hmac = { scheme, algorithm: scheme === "generic" ? "sha512" : "sha256" } as const;
    const verify = await verifierFor(hmac, { current: "c2VjcmV0" });
    const body = '{"name":"é"}';
    const check = (secret) =>
      verify(signatureHeaders(hmac, secret, body), new TextEncoder().encode(body), Date.now());
    await expect(check("c2VjcmV0")).resolves.toBeUndefined();
    await expect(check("b3RoZXI=")).rejects.toThrow(/signature/i);
  },
);

test("text is cut into bounded blocks that lose nothing and split no character", async () => {
  const run = fc
    .tuple(fc.constantFrom("a", "😀", "\n", "line\n"), fc.nat(20_000))
    .map(([unit, count]) => unit.repeat(count));
  await fc.assert(
    fc.property(fc.array(run, { maxLength: 5 }), (runs) => {
      const blocks = blocksOf(runs.join(""));
      expect(blocks.join("") === runs.join("")).toBe(true);
      expect(blocks.every((block) => block.length <= 16_384 && block.isWellFormed())).toBe(true);
    }),
    { seed: 9 },
  );
});

test("a field reads its text as its type says, and keeps every digit", () => {
  const read = (schema, text, templates = false) => stringifyJson(codecFor(schema, templates).read(text));
  expect(read({ type: "integer" }, " 12345678901234567890 ")).toBe("12345678901234567890");
  expect(read({ type: ["string", "null"] }, "007")).toBe('"007"');
  expect(read({ type: "array", items: { type: "string" } }, "a\n\nb\n")).toBe('["a","b"]');
  expect(read({ type: "integer" }, "{{ event.id }}", true)).toBe('"{{ event.id }}"');
  expect(read({ type: "integer" }, "3", true)).toBe("3");
  expect(() => read({ type: "number" }, "1,5")).toThrow(/Enter a number/);
});

test("a duration shows its two largest units", () => {
  expect([850, 4_230, 185_000, 3_600_000, 90_000_000].map(duration)).toEqual([
    "850 ms",
    "4.2 s",
    "3 min 5 s",
    "1 h",
    "1 d 1 h",
  ]);
});
