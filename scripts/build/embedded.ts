import { hash } from "node:crypto";
import { readFileSync } from "node:fs";
import { extname } from "node:path";
import type { Plugin } from "esbuild";
import { writeArchive } from "../../engine/pack/archive.ts";
import manifest from "../../package.json" with { type: "json" };
import { readDirectory } from "../../runner-agent/pack-files.ts";
import { filesIn, fromRoot } from "./files.ts";

export const EMBEDDED_SOURCES = {
  migrations: "schema/migrations",
  corePack: "packs/core",
  runner: "dist/attune-runner.mjs",
  console: "dist/web",
};

const CONTENT_TYPES: Record<string, string> = {
  ".html": "text/html; charset=utf-8",
  ".js": "text/javascript; charset=utf-8",
  ".css": "text/css; charset=utf-8",
  ".svg": "image/svg+xml",
};

/** Supplies the module that `workers/embedded.d.ts` declares. */
export const embeddedModule: Plugin = {
  name: "attune:embedded",
  setup(build) {
    build.onResolve({ filter: /^attune:embedded$/ }, () => ({ path: "embedded", namespace: "attune" }));
    build.onLoad({ filter: /^embedded$/, namespace: "attune" }, async () => {
      const exports = {
        version: manifest.version,
        migrations: { catalog: migrationsOf("catalog"), history: migrationsOf("history") },
        corePack: await corePack(),
        runnerScript: runnerScript(),
        consoleFiles: consoleFiles(),
      };
      const lines = Object.entries(exports).map(
        ([name, value]) => `export const ${name} = ${JSON.stringify(value)};`,
      );
      return { contents: lines.join("\n") };
    });
  },
};

function migrationsOf(database: string) {
  const directory = fromRoot(EMBEDDED_SOURCES.migrations, database);
  return filesIn(directory)
    .filter((name) => name.endsWith(".sql"))
    .map((name) => ({
      name,
      statements: readFileSync(fromRoot(directory, name), "utf8")
        .split("--> statement-breakpoint")
        .map((statement) => statement.trim())
        .filter(Boolean),
    }));
}

/** Its hash changes only when the pack does. */
async function corePack() {
  const bundle = await writeArchive(readDirectory(fromRoot(EMBEDDED_SOURCES.corePack)));
  const archive = Buffer.from(await bundle.arrayBuffer());
  return { base64: archive.toString("base64"), sha256: hash("sha256", archive) };
}

function runnerScript() {
  const text = readFileSync(fromRoot(EMBEDDED_SOURCES.runner), "utf8");
  return { text, sha256: hash("sha256", text) };
}

function consoleFiles() {
  const files = filesIn(fromRoot(EMBEDDED_SOURCES.console)).map((name) => {
    const contentType = CONTENT_TYPES[extname(name)];
    if (!contentType) throw new Error(`The console's file ${name} is of no type that the Worker serves`);
    const text = readFileSync(fromRoot(EMBEDDED_SOURCES.console, name), "utf8");
    return [name, { text, contentType, sha256: hash("sha256", text) }];
  });
  return Object.fromEntries(files);
}
