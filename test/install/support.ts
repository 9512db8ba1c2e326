import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { dirname, join } from "node:path";
import { writeArchive } from "../../engine/pack/archive.ts";
import { filesFrom } from "../../engine/pack/files.ts";

/** A pack whose action `which` prints its version. */
export function packFiles(ref, version, manifest = "", more = {}) {
  return {
    "pack.yaml": `ref: ${ref}\nversion: ${version}\n${manifest}`,
    "actions/which.yaml": "entry_point: which.sh\ndescription: Prints the version\n",
    "actions/which.sh": `echo ${version}\n`,
    ...more,
  };
}

export const testedBy = (command, more = "") => `testing: { command: ${JSON.stringify(command)}, ${more} }\n`;

export async function archiveOf(files) {
  return Buffer.from(await (await writeArchive(filesFrom(files))).arrayBuffer());
}

export function writeFiles(directory, files) {
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(directory, path)), { recursive: true });
    writeFileSync(join(directory, path), content);
  }
  return directory;
}

export function git(directory, ...args) {
  const identity = ["-c", "user.name=Test", "-c", "user.email=test@example.com"];
  const env = { ...process.env, GIT_CONFIG_GLOBAL: "/dev/null" };
  return execFileSync("git", [...identity, ...args], { cwd: directory, encoding: "utf8", env }).trim();
}

/** Makes the repository if need be, and gives the commit. */
export function commit(directory, files) {
  git(writeFiles(directory, files), "-c", "init.defaultBranch=main", "init", "--quiet");
  git(directory, "add", "--all");
  git(directory, "commit", "--quiet", "--message=Change");
  git(directory, "update-server-info");
  return git(directory, "rev-parse", "HEAD");
}

/** Serves a folder on loopback. A handler in `routes`, by path prefix, goes first, and returns true if it has answered. */
export async function serveFolder(folder) {
  const requests = [];
  const routes = new Map();
  const server = createServer((request, response) => {
    const { pathname, search } = new URL(request.url, "http://host");
    requests.push({ path: pathname, search, headers: request.headers });
    for (const [prefix, handle] of routes)
      if (pathname.startsWith(prefix) && handle(request, response)) return;
    try {
      response.end(readFileSync(join(folder, pathname)));
    } catch {
      response.writeHead(404).end();
    }
  });
  await once(server.listen(0, "127.0.0.1").unref(), "listening");
  return { url: `http://127.0.0.1:${server.address().port}`, folder, requests, routes };
}

export const requiring = (header, value) => (request, response) =>
  request.headers[header] !== value && response.writeHead(401, { "www-authenticate": "Basic" }).end();
