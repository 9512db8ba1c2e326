import { existsSync, readFileSync } from "node:fs";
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

test("every page that the README links to exists", () => {
  const links = readFileSync(fromRoot("README.md"), "utf8").match(/(?<=\]\()[^):#]+(?=[)#])/g);
  expect(links.filter((link) => !existsSync(fromRoot(link)))).toEqual([]);
});
