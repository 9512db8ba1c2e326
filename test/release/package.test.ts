import { existsSync, realpathSync } from "node:fs";
import { delimiter, join } from "node:path";
import { beforeEach, expect, test } from "vitest";
import manifest from "../../package.json" with { type: "json" };
import { fromRoot } from "../../scripts/build/files.ts";
import { familyOf, isAlive } from "../serve/processes.ts";
import { eventually, needs, TestProcess, tempDir } from "../support/index.ts";
import { followReadme } from "../support/readme.ts";

/** The host's own Node and npm, as a user has them: without what npm adds for a script of this checkout. */
const host = {
  ...Object.fromEntries(
    Object.keys(process.env).flatMap((name) => (name.startsWith("npm_") ? [[name, undefined]] : [])),
  ),
  PATH: process.env.PATH.split(delimiter)
    .filter((path) => !path.includes("node_modules"))
    .join(delimiter),
};

async function run(cwd: string, ...command: string[]): Promise<string> {
  const child = new TestProcess(command.join(" "), command, host, cwd);
  expect(await child.exited, child.output).toBe(0);
  return child.output.trim();
}

async function doesTheMainJob(cwd: string, command: string[], signal: NodeJS.Signals): Promise<void> {
  const server = new TestProcess(
    "the server",
    command,
    { ...host, ATTUNE_PORT: "0", XDG_CONFIG_HOME: tempDir() },
    cwd,
  );
  await eventually(() => server.output.includes("password") || !server.running, { timeoutMs: 400_000 });
  const [, url, password] = await server.printed(/ready at (\S+).*password: (\w+)/s);
  expect(await followReadme(url, password)).toContain("Ada pushed");
  expect(existsSync(join(cwd, ".attune/keys.json"))).toBe(true);
  expect(await (await fetch(url)).text()).toMatch(/^<!doctype html>/i);

  const family = familyOf(server.pid);
  server.signal(signal);
  await server.exited;
  await eventually(() => expect(family.filter(isAlive)).toEqual([]));
}

beforeEach(needs("git", "curl", "jq"));

test("the tarball, installed globally, does the main job and leaves nothing behind after kill -9", async () => {
  const prefix = tempDir("prefix");
  await run(fromRoot(), "npm", "pack", "--pack-destination", prefix);
  await run(
    prefix,
    "npm",
    "install",
    "--global",
    "--prefix",
    prefix,
    `./${manifest.name}-${manifest.version}.tgz`,
  );
  const attune = join(prefix, "bin/attune");
  expect(await run(prefix, attune, "--version")).toBe(manifest.version);
  await doesTheMainJob(prefix, [attune, "serve"], "SIGKILL");
  expect(await run(prefix, attune, "backup", "backup.tar.gz")).toContain("Saved");
});

// These two take the last commit, not the working tree.
test("the package, installed from a git URL, does the main job", async () => {
  const project = tempDir("project");
  await run(project, "npm", "install", "--prefix", project, `git+file://${realpathSync(fromRoot())}`);
  await doesTheMainJob(project, [join(project, "node_modules/.bin/attune"), "serve"], "SIGTERM");
});

test("npm start in a fresh clone does the main job", async () => {
  const clone = tempDir("clone");
  await run(clone, "git", "clone", "--quiet", fromRoot(), ".");
  await doesTheMainJob(clone, ["npm", "start"], "SIGTERM");
  expect(await run(clone, "git", "status", "--short")).toBe("");
});
