import { createHash } from "node:crypto";
import * as fc from "fast-check";
import { describe, expect, test } from "vitest";
import { checksumOf, verifyChecksum } from "../../engine/registry/checksum.ts";
import { splitCredentials } from "../../engine/registry/credentials.ts";
import { resolveDependencies } from "../../engine/registry/dependencies.ts";
import { parseIndex, relevance } from "../../engine/registry/index-file.ts";
import { expandHeaders, readSettings } from "../../engine/registry/settings.ts";
import { checkGitRef, parseSource } from "../../engine/registry/source.ts";
import { byPreference, satisfies } from "../../engine/registry/versions.ts";

const bytes = (text) => new TextEncoder().encode(text);

describe("checksums", () => {
  test("a directory's matches the published example", () => {
    expect(checksumOf([["nested/file.txt", () => bytes("fixture\n")]])).toBe(
      "sha256:e9837162383488cb9b187ea585ce8963634d7d04f75abeb0c43d5456de0d6b13",
    );
  });

  test("files are hashed in the order of their paths' UTF-8 bytes, however they are listed", async () => {
    const framed = (part) => [Buffer.from(part.length.toString(16).padStart(16, "0"), "hex"), part];
    const path = fc.string({ unit: fc.constantFrom("a", "/", "-", ".", "é", "\uff5e", "😀"), minLength: 1 });
    const files = fc.uniqueArray(fc.tuple(path, fc.uint8Array()), { selector: ([name]) => name });
    const property = fc.property(files, (listed) => {
      const parts = listed
        .toSorted(([a], [b]) => Buffer.compare(bytes(a), bytes(b)))
        .flatMap(([name, content]) => [
          bytes("attune-pack-file-v1"),
          ...framed(bytes(name)),
          ...framed(content),
        ]);
      expect(checksumOf(listed.map(([name, content]) => [name, () => content]))).toBe(
        `sha256:${createHash("sha256").update(Buffer.concat(parts)).digest("hex")}`,
      );
    });
    await fc.assert(property, { seed: 1 });
  });

  test.each([
    ["sha256", 0],
    ["sha512", 0],
    ["sha1", 1],
    ["md5", 1],
  ])("%s is verified, with %i warnings", (algorithm, warnings) => {
    const checksum = `${algorithm}:${createHash(algorithm).update("pack").digest("hex")}`;
    expect(verifyChecksum([bytes("pack")], checksum.toUpperCase())).toHaveLength(warnings);
    expect(() => verifyChecksum([bytes("other")], checksum)).toThrow(/Checksum mismatch/);
  });

  test.each(["abc", "crc32:00000000", "sha256:abc", "constructor:00"])(
    "%s is refused as a checksum",
    (text) => {
      expect(() => verifyChecksum([bytes("")], text)).toThrow(/is not a checksum/);
    },
  );
});

describe("sources", () => {
  test.each([
    ["slack", { type: "registry", ref: "slack", range: null }],
    ["aws.ec2@^2", { type: "registry", ref: "aws.ec2", range: "^2" }],
    ["slack@latest", { type: "registry", range: "latest" }],
    ["https://example.com/a/b", { type: "git" }],
    ["git@example.com:a/b.git", { type: "git" }],
    ["git+ssh://git@example.com/a.git", { type: "git", url: "ssh://git@example.com/a.git" }],
    ["https://example.com/a.TAR.GZ?sig=1", { type: "archive" }],
    ["file:///srv/my%20pack", { type: "local", path: "/srv/my pack" }],
    ["pack.zip", { type: "local" }],
    ["./slack", { type: "local" }],
  ])("%s is recognised", (text, source) => {
    expect(parseSource(text)).toMatchObject(source);
  });

  test.each([
    "",
    "--upload-pack=x",
    "ext::sh -c x",
    "ssh://-oProxyCommand=x/a",
    "ftp://example.com/a.zip",
    "a\nb",
    "slack@nope",
    "slack@",
  ])("%j is refused", (text) =>
    expect(() => parseSource(text)).toThrow(expect.objectContaining({ code: "BAD_REQUEST" })),
  );

  test.each(["--help", "+main", "a:b", "main~1", "a b", "a..b", "@{-1}"])(
    "%s is refused as a git ref",
    (ref) => {
      expect(() => checkGitRef(ref)).toThrow(/not the name of a branch/);
    },
  );

  test.each([
    [
      "https://me:long-p%40ssword@example.com/a.git",
      "https://example.com/a.git",
      ["long-p%40ssword", "long-p@ssword"],
    ],
    ["https://me:p@ss@example.com/a.git", "https://example.com/a.git", []],
    ["https://a-lone-token@example.com/a.git", "https://example.com/a.git", ["a-lone-token"]],
    ["https://example.com/a.zip?sig=abcdefgh", "https://example.com/a.zip", ["sig=abcdefgh"]],
    ["ssh://git:pw@example.com/a", "ssh://git@example.com/a", []],
  ])("%s is shown without its credentials", (url, shown, masks) => {
    expect(splitCredentials(url)).toEqual({ shown, hasCredentials: true, masks });
  });
});

describe("settings", () => {
  const settingsOf = (variables) => readSettings((name) => variables[name]);

  test("there is no registry by default", () => {
    expect(settingsOf({})).toEqual({
      indices: [],
      enabled: true,
      cache_enabled: true,
      cache_ttl: 3600,
      timeout: 120,
      verify_checksums: true,
      allow_http: false,
    });
  });

  test("variables override the section, and listed indices keep their order", () => {
    const settings = settingsOf({
      ATTUNE_PACK_REGISTRY: JSON.stringify({
        timeout: 5,
        cache_ttl: 9,
        indices: [{ url: "https://a.example/i" }],
      }),
      ATTUNE__PACK_REGISTRY__INDICES: "https://me:pw@c.example/i, file:///srv/i.json",
      ATTUNE__PACK_REGISTRY__CACHE_TTL: "0",
      ATTUNE__PACK_REGISTRY__VERIFY_CHECKSUMS: "false",
    });
    expect(settings).toMatchObject({ timeout: 5, cache_ttl: 0, verify_checksums: false });
    expect(settings.indices.map(({ name }) => name)).toEqual(["https://c.example/i", "file:///srv/i.json"]);
  });

  test("a faulty setting or an unset variable is named", () => {
    expect(() => settingsOf({ ATTUNE__PACK_REGISTRY__TIMEOUT: "soon" })).toThrow(/pack_registry.timeout/);
    expect(() => expandHeaders({ "X-Key": `\${KEY}` }, () => undefined)).toThrow(/X-Key needs KEY/);
  });
});

describe("indexes", () => {
  const entry = { ref: "slack", version: "1.0.0", description: "Post to chat", install_sources: [] };

  test("a faulty entry is left out and named, and the others stay", () => {
    const { index, warnings } = parseIndex(JSON.stringify({ packs: [{ ref: "bad" }, entry] }), "i.json");
    expect(index.packs.map(({ ref }) => ref)).toEqual(["slack"]);
    expect(warnings).toEqual([expect.stringMatching(/^packs\[0\] \(bad\): version/)]);
  });

  test.each([
    ["<html>", /i.json: Invalid JSON/],
    ["{}", /not a pack index: packs/],
    ['{"version":"2.0","packs":[]}', /index format 2.0/],
  ])("%s is refused", (text, reason) => expect(() => parseIndex(text, "i.json")).toThrow(reason));

  test("a search needs every word, and ranks the name above the description", () => {
    const [slack] = parseIndex(JSON.stringify({ packs: [entry] }), "i").index.packs;
    expect(relevance(slack, "SLACK")).toBeGreaterThan(relevance(slack, "chat"));
    expect(relevance(slack, "chat")).toBeGreaterThan(0);
    expect(relevance(slack, "chat mail")).toBe(0);
  });
});

describe("dependencies", () => {
  /** "a 1.0.0 b@^2 c" */
  function pack(text) {
    const [ref, version, ...needs] = text.split(" ");
    const requires = needs.map((need) => ({ ref: need.split("@")[0], range: need.split("@")[1] ?? null }));
    return { ref, version, requires };
  }

  async function resolve(wanted, { installed = [], registry = [] }) {
    const offers = async (ref) =>
      registry
        .map(pack)
        .filter((one) => one.ref === ref)
        .sort(byPreference)
        .map((one) => ({ ...one, fetch: async () => one }));
    const { order, problems } = await resolveDependencies([pack(wanted)], installed.map(pack), offers);
    return { packs: order, order: order.map(({ ref, version }) => `${ref} ${version}`), problems };
  }

  test("they come transitively, the highest release that fits, before what needs them", async () => {
    const registry = ["b 1.0.0", "b 1.2.0 c d", "b 2.0.0", "c 1.0.0", "c 2.0.0-rc.1"];
    expect(await resolve("a 1.0.0 b@^1", { registry, installed: ["d 1.0.0"] })).toMatchObject({
      order: ["c 1.0.0", "b 1.2.0", "a 1.0.0"],
      problems: [],
    });
  });

  test("an older version is taken when the newest leads to a conflict", async () => {
    const registry = ["b 2.0.0 d@^2", "b 1.0.0 d@^1", "c 1.0.0 d@^1", "d 1.0.0", "d 2.0.0"];
    expect((await resolve("a 1.0.0 b c", { registry })).order).toEqual([
      "d 1.0.0",
      "b 1.0.0",
      "c 1.0.0",
      "a 1.0.0",
    ]);
  });

  test.each([
    ["a 1.0.0 b", {}, "a 1.0.0 requires b, which is not installed and is in no registry"],
    [
      "a 1.0.0 b@^2",
      { installed: ["b 1.0.0"], registry: ["b 2.0.0"] },
      "Conflict: a 1.0.0 requires b@^2, but b 1.0.0 is installed",
    ],
    [
      "b 2.0.0",
      { installed: ["a 1.0.0 b@^1", "b 1.0.0"] },
      "Conflict: the installed a 1.0.0 requires b@^1, which b 2.0.0 would break",
    ],
    ["a 1.0.0 b", { registry: ["b 1.0.0 c", "c 1.0.0 a"] }, "Dependency cycle: a → b → c → a"],
    [
      "a 1.0.0 c@^1 b",
      { registry: ["b 1.0.0 c@^2", "c 1.0.0", "c 2.0.0"] },
      "Conflict: b 1.0.0 requires c@^2, but a 1.0.0 requires c@^1",
    ],
  ])("what stands in the way of %s is named", async (wanted, world, problem) => {
    expect((await resolve(wanted, world)).problems).toEqual([problem]);
  });

  test("a resolution without problems meets every range, in order", async () => {
    const name = fc.constantFrom("a", "b", "c", "d");
    const needs = fc
      .array(fc.tuple(name, fc.constantFrom("", "@^1", "@^2")), { maxLength: 2 })
      .map((all) => all.map((need) => need.join("")));
    const release = fc
      .tuple(name, fc.constantFrom("1.0.0", "2.0.0"), needs)
      .map((parts) => parts.flat().join(" "));
    const property = fc.asyncProperty(
      needs,
      fc.array(release, { minLength: 6, maxLength: 12 }),
      async (asked, registry) => {
        const { packs, problems } = await resolve(["root 1.0.0", ...asked].join(" "), { registry });
        fc.pre(problems.length === 0);
        for (const [at, { requires }] of packs.entries()) {
          for (const { ref, range } of requires)
            expect(
              packs.slice(0, at).filter((one) => one.ref === ref && satisfies(one.version, range)),
            ).toHaveLength(1);
        }
      },
    );
    await fc.assert(property, { seed: 1, numRuns: 200 });
  });
});
