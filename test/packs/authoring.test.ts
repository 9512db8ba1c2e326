import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { initPack } from "../../cli/pack/init.ts";
import { lintPack } from "../../cli/pack/lint.ts";
import { tempDir } from "../support/index.ts";
import { shippedPackDir } from "../support/packs.ts";

test.each(readdirSync(shippedPackDir("")))("the pack %s lints clean", async (ref) => {
  expect(await lintPack(shippedPackDir(ref))).toMatchObject({ pack: { ref }, errors: [], warnings: [] });
});

test.each(["bash", "python", "node"])(
  "a new %s pack lints clean, whatever its label holds",
  async (runtime) => {
    const { directory } = await initPack(join(tempDir(), "My Pack"), { runtime, label: '{{ a }}: "b" # c' });
    const pack = { ref: "my_pack", version: "0.1.0", components: { actions: 1, triggers: 1, rules: 1 } };
    expect(await lintPack(directory)).toEqual({ pack, errors: [], warnings: [] });
  },
);

test("init overwrites nothing", async () => {
  const directory = tempDir();
  writeFileSync(join(directory, "README.md"), "mine");
  await initPack(directory, { ref: "p" });
  expect(readFileSync(join(directory, "README.md"), "utf8")).toBe("mine");
  await expect(initPack(directory, { ref: "q" })).rejects.toThrow("already exists");
  expect((await lintPack(directory)).pack.ref).toBe("p");
});

test("init and lint say what is wrong with their arguments", async () => {
  await expect(initPack(tempDir(), { ref: "core" })).rejects.toThrow("cannot name a pack");
  await expect(initPack(tempDir(), { runtime: "cobol" })).rejects.toThrow("must be shell, python or nodejs");
  await expect(lintPack(tempDir())).rejects.toThrow("No pack.yaml in");
  await expect(lintPack(join(tempDir(), "gone"))).rejects.toThrow("There is no directory or archive");
});
