import { hash } from "node:crypto";
import { existsSync, readFileSync, rmSync, statSync } from "node:fs";
import { join, relative } from "node:path";
import type { BuildOptions } from "esbuild";
import { filesIn, fromRoot, ROOT, replaceFile } from "./files.ts";

interface Target {
  /** With `outdir`, the target owns that directory: whatever else is in it is removed. */
  options: BuildOptions;
  /** Files and directories that the output depends on although nothing imports them. */
  alsoReads?: string[];
  /** Whatever else tells this build from another of the same output. */
  variant?: unknown;
}

/** What a target's last build read and wrote. */
interface Stamp {
  files: string[];
  fingerprint: string;
}

const ALWAYS_READ = ["package.json", "package-lock.json", "tsconfig.base.json", "scripts/build"];

/** Builds a target, unless no file that it read or wrote has changed since the last time. */
export async function bundle({ options, alsoReads = [], variant }: Target): Promise<void> {
  const output = fromRoot(options.outdir ?? options.outfile ?? "");
  const stampPath = fromRoot("dist/.build", `${hash("sha256", relative(ROOT, output)).slice(0, 16)}.json`);
  const unimported = [...ALWAYS_READ, ...alsoReads].flatMap(expand);
  const fingerprintOf = (files: string[]) =>
    hash("sha256", JSON.stringify([variant, [...unimported, ...files].map(identify)]));

  if (existsSync(stampPath)) {
    const stamp: Stamp = JSON.parse(readFileSync(stampPath, "utf8"));
    if (stamp.fingerprint === fingerprintOf(stamp.files)) return;
  }

  const startedAt = Date.now();
  const { build } = await import("esbuild");
  const { outputFiles, metafile } = await build({
    absWorkingDir: ROOT,
    bundle: true,
    format: "esm",
    logLevel: "warning",
    ...options,
    write: false,
    metafile: true,
  });
  for (const file of outputFiles)
    replaceFile(file.path, file.contents, file.text.startsWith("#!") ? 0o755 : 0o644);
  const written = outputFiles.map((file) => file.path);
  for (const stale of options.outdir ? expand(output) : []) {
    if (!written.includes(stale)) rmSync(stale, { force: true });
  }

  const read = Object.keys(metafile.inputs).map((input) => fromRoot(input));
  // A file saved during the build may have been read before that, so the next build must run.
  if ([...read, ...unimported].some((file) => (statOf(file)?.mtimeMs ?? 0) > startedAt)) return;
  const files = [...read, ...written];
  replaceFile(stampPath, JSON.stringify({ files, fingerprint: fingerprintOf(files) } satisfies Stamp));
}

const statOf = (path: string) => statSync(path, { throwIfNoEntry: false });

function expand(source: string): string[] {
  const path = fromRoot(source);
  return statOf(path)?.isDirectory() ? filesIn(path).map((file) => join(path, file)) : [path];
}

function identify(path: string): string {
  const stat = statOf(path);
  return `${path} ${stat?.size} ${stat?.mtimeMs} ${stat?.mode}`;
}
