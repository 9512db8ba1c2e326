import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { mkdirSync, readFileSync, readlinkSync, statSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { gzipSync } from "node:zlib";
import * as fc from "fast-check";
import { zipSync } from "fflate";
import { createTarPacker, packTar } from "modern-tar";
import { describe, expect, test } from "vitest";
import { bundleHash, readArchive, writeArchive } from "../../engine/pack/archive.ts";
import { bytesOf, filesFrom } from "../../engine/pack/files.ts";
import { readDirectory, readPackPath, unpackTo } from "../../runner-agent/pack-files.ts";
import { AttuneError } from "../../schema/errors.ts";
import { needs, tempDir } from "../support/index.ts";

const MB = 2 ** 20;
const file = (name: string, body: string | Buffer = "x") => ({ header: { name, size: body.length }, body });
const link = (name: string, linkname: string, type = "symlink") => ({
  header: { name, size: 0, type, linkname },
});
const tgz = async (...entries) => new Blob([gzipSync(await packTar(entries))]);
const zip = (files: Record<string, string | Buffer>) =>
  new Blob([
    zipSync(Object.fromEntries(Object.entries(files).map(([name, body]) => [name, Buffer.from(body)]))),
  ]);

async function contentsOf(files) {
  const found = new Map();
  for await (const each of files) {
    found.set(
      each.path,
      each.link === null ? Buffer.from(await bytesOf(each)).toString("latin1") : `-> ${each.link}`,
    );
  }
  return Object.fromEntries(found);
}
const read = async (archive: Blob | Promise<Blob>) => contentsOf(readArchive(await archive));

function directoryOf(files: Record<string, string>): string {
  const root = tempDir();
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), text);
  }
  return root;
}

describe("reading an archive", () => {
  test.each(["", "./", "pack/", "slack-1.0/", "slack-1.0/pack/"])(
    "finds the pack under '%s'",
    async (root) => {
      const expected = { "pack.yaml": "a", "actions/x.sh": "b" };
      expect(await read(tgz(file(`${root}actions/x.sh`, "b"), file(`${root}pack.yaml`, "a")))).toEqual(
        expected,
      );
      expect(await read(zip({ [`${root}actions/x.sh`]: "b", [`${root}pack.yaml`]: "a" }))).toEqual(expected);
    },
  );

  test("drops macOS litter and git's files, and reads backslashes as slashes", async () => {
    const litter = {
      "__MACOSX/p/._pack.yaml": "",
      "p/.DS_Store": "",
      "p/actions/._a.yaml": "",
      "p/.git/HEAD": "",
    };
    const archive = zip({ ...litter, "p\\pack.yaml": "a", "p\\actions\\": "", "p\\actions\\a.yaml": "b" });
    expect(await read(archive)).toEqual({ "pack.yaml": "a", "actions/a.yaml": "b" });
  });

  test("says where a misplaced manifest is", async () => {
    await expect(read(zip({ "a/pack.yaml": "", "b/pack.yaml": "" }))).rejects.toThrow(
      /No pack.yaml.*'a\/pack.yaml'/,
    );
  });

  test.for([
    "zip -qry out .",
    "zip -qry -fz out .",
    "zip -qr - . | cat > out.zip",
    "tar czf out.zip --format=pax p",
    "tar cf out.zip p",
  ])("reads what `%s` makes", async (command, context) => {
    needs(command.slice(0, 3))(context);
    const long = `${"déjà/".repeat(30)}vu.txt`;
    const root = directoryOf({ "p/pack.yaml": "a".repeat(100_000), "p/empty": "", [`p/${long}`]: "c" });
    execFileSync("sh", ["-c", command], { cwd: root });
    const expected = { "pack.yaml": "a".repeat(100_000), empty: "", [long]: "c" };
    expect(await contentsOf(readPackPath(join(root, "out.zip")))).toEqual(expected);
  });

  test("takes a gzip that is padded with zeros, or made of several members", async () => {
    const tar = await packTar([file("pack.yaml", "a")]);
    expect(await read(new Blob([gzipSync(tar), new Uint8Array(9000)]))).toEqual({ "pack.yaml": "a" });
    expect(await read(new Blob([gzipSync(tar.subarray(0, 700)), gzipSync(tar.subarray(700))]))).toEqual({
      "pack.yaml": "a",
    });
  });

  test.each(["../x", "a/../../x", "/x", "..\\x", "C:\\x"])("refuses the path %s", async (name) => {
    await expect(read(zip({ "pack.yaml": "", [name]: "" }))).rejects.toThrow("leaves the pack");
    await expect(read(tgz(file("pack.yaml"), file(name)))).rejects.toThrow("leaves the pack");
  });

  test.each([
    ["upwards", [link("p/a", "../x")], "leaves the pack"],
    ["to an absolute path", [link("p/a", "/x")], "leaves the pack"],
    ["out by way of another link", [link("p/d/up", ".."), link("p/a", "d/up/../x")], "leaves the pack"],
    ["out as a hard link", [link("p/a", "x", "link")], "leaves the pack"],
    ["in a circle", [link("p/a", "b"), link("p/b", "a")], "never ends"],
    ["to a folder that is then written to", [link("p/a", "d"), file("p/a/x")], "not a folder"],
  ])("refuses a link that leads %s", async (_, entries, message) => {
    await expect(read(tgz(file("p/pack.yaml"), ...entries))).rejects.toThrow(message);
  });

  test("keeps links that stay inside", async () => {
    const archive = tgz(
      file("p/pack.yaml"),
      link("p/d/a", "../b"),
      link("p/b", "pack.yaml"),
      link("p/c", "p/pack.yaml", "link"),
    );
    expect(await read(archive)).toMatchObject({ "d/a": "-> pack.yaml", c: "-> pack.yaml" });
    const target = tempDir();
    await unpackTo(readArchive(await archive), target);
    expect(readlinkSync(join(target, "d/a"))).toBe("../pack.yaml");
  });

  test("names the limit that a pack is over", async () => {
    await expect(read(new Blob([new Uint8Array(50 * MB + 1)]))).rejects.toThrow("50 MB packed");
    const many = Object.fromEntries(
      Array.from({ length: 20_000 }, (_, index) => [`f${index}`, new Uint8Array()]),
    );
    await expect(
      read(new Blob([zipSync({ "pack.yaml": new Uint8Array(), ...many }, { level: 0 })])),
    ).rejects.toThrow("20000 files");
    // Only the header of the second file: the refusal must come before its contents are inflated.
    const { readable, controller } = createTarPacker();
    controller.add({ name: "b", size: 249 * MB });
    const { value: header } = await readable.getReader().read();
    const first = (await packTar([file("a", Buffer.alloc(2 * MB))])).subarray(0, -1024);
    const bomb = gzipSync(Buffer.concat([first, header, Buffer.alloc(4 * MB)]));
    await expect(read(new Blob([bomb]))).rejects.toThrow("250 MB unpacked");
  });

  test("stops at once when a zip's entry is larger than it claims", async () => {
    const bytes = Buffer.from(await zip({ "pack.yaml": Buffer.alloc(MB) }).arrayBuffer());
    bytes.writeUInt32LE(10, bytes.indexOf("PK\x01\x02") + 24);
    await expect(read(new Blob([bytes]))).rejects.toThrow("larger than it claims");
  });

  test.each([
    ["", "it is empty"],
    ["<!DOCTYPE html>", "it is a web page"],
    ["ref: x", "none of them"],
  ])("says that %j is no archive", async (text, message) => {
    await expect(read(new Blob([text]))).rejects.toThrow(message);
  });

  test("a changed or cut archive gives the right contents or a clear error, never others", async () => {
    const files = {
      "pack.yaml": "ref: a\n".repeat(50),
      "b.bin": Buffer.from(await fc.sample(fc.nat(255), { seed: 1, numRuns: 900 })),
    };
    for (const archive of [zip(files), await writeArchive(filesFrom(files))]) {
      const sound = Object.values(await read(archive));
      const bytes = new Uint8Array(await archive.arrayBuffer());
      const damage = fc.tuple(fc.nat(bytes.length - 1), fc.option(fc.nat(255)));
      const property = fc.asyncProperty(damage, async ([at, byte]) => {
        const outcome = await read(
          new Blob([byte === null ? bytes.subarray(0, at) : bytes.with(at, byte)]),
        ).catch((error) => error);
        if (outcome instanceof Error) expect(outcome).toBeInstanceOf(AttuneError);
        else expect(sound).toEqual(expect.arrayContaining(Object.values(outcome)));
      });
      await fc.assert(property, { seed: 7, numRuns: 150 });
    }
  });
});

describe("packs on disk", () => {
  test("the same files give the same archive, however they are read", async () => {
    const files = { "pack.yaml": "a", big: randomBytes(200_000).toString("hex") };
    const archive = await writeArchive(filesFrom(files));
    expect(await read(archive)).toEqual(files);
    expect(await bundleHash(await writeArchive(readDirectory(directoryOf(files))))).toBe(
      await bundleHash(archive),
    );
  });

  test("a directory is read without environments and caches", async () => {
    const built = {
      "node_modules/a/index.js": "",
      "env/pyvenv.cfg": "",
      "lib/__pycache__/a.pyc": "",
      ".git/HEAD": "",
    };
    const root = directoryOf({ "pack.yaml": "a", "package.json": "{}", ...built });
    expect(Object.keys(await contentsOf(readDirectory(root)))).toEqual(["pack.yaml", "package.json"]);
    symlinkSync("..", join(root, "out"));
    await expect(writeArchive(readDirectory(root))).rejects.toThrow("The link 'out' leaves the pack");
  });

  test("scripts saved on Windows run, and other files keep their bytes", async () => {
    const script = "#!/bin/sh\r\necho grüß\r\n";
    const scripts = {
      crlf: script,
      bom: `\uFEFF${script}`,
      utf16: Buffer.from(`\uFEFF${script}`, "utf16le"),
    };
    const kept = { "data.csv": "a\r\nb\r\n", "mail.sh": "cat <<E\nTo: a\r\nE\n" };
    const root = tempDir();
    await unpackTo(readArchive(zip({ "pack.yaml": "", ...scripts, ...kept })), root);
    for (const name of Object.keys(scripts)) expect(execFileSync(join(root, name)).toString()).toBe("grüß\n");
    for (const [name, text] of Object.entries(kept))
      expect(readFileSync(join(root, name), "utf8")).toBe(text);
    expect(statSync(join(root, "data.csv")).mode & 0o777).toBe(0o644);
  });
});
