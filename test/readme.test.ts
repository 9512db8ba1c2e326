import { existsSync, globSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { fromRoot } from "../scripts/build/files.ts";
import { needs, startServer } from "./support/index.ts";
import { followReadme } from "./support/readme.ts";

test("the README's lines take a new server to a fired rule, and explain one that did not fire", async (context) => {
  needs("curl", "jq")(context);
  const server = await startServer({ env: { ATTUNE_ADMIN_PASSWORD: undefined } });
  const [, password] = await server.process.printed(/password: (\w+)/);
  expect(await followReadme(server.url, password)).toMatch(/^Ada pushed\n+.*refs\/heads\/dev.*\n$/);
});

const read = (page) => readFileSync(fromRoot(page), "utf8");
const pages = globSync(["*.md", "docs/*.md", "packs/*/*.md"], { cwd: fromRoot("") });
const anchorsOf = (page) =>
  (read(page).match(/(?<=^#+ ).*/gm) ?? []).map((heading) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-"),
  );

test("every link in the manual leads to a file and a heading that exist", () => {
  const broken = pages.flatMap((page) =>
    (read(page).match(/(?<=\]\()[^):]+(?=\))/g) ?? []).flatMap((link) => {
      const [path, anchor] = link.split("#");
      const target = path ? join(dirname(page), path) : page;
      const isThere = existsSync(fromRoot(target)) && (!anchor || anchorsOf(target).includes(anchor));
      return isThere ? [] : `${page}: ${link}`;
    }),
  );
  expect(broken).toEqual([]);
});

test("the README lists every page of the manual", () => {
  const manual = pages.filter((page) => page.startsWith("docs/"));
  expect(manual).toContain("docs/concepts.md");
  expect(manual.filter((page) => !read("README.md").includes(`](${page})`))).toEqual([]);
});
