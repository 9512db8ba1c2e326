import {
  copyFileSync,
  createWriteStream,
  existsSync,
  globSync,
  mkdirSync,
  mkdtempDisposableSync,
  renameSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { dirname, join, resolve } from "node:path";
import { pipeline } from "node:stream/promises";
import { createGzip } from "node:zlib";
import { packTar } from "modern-tar/fs";
import manifest from "../../package.json" with { type: "json" };
import { AttuneError } from "../../schema/errors.ts";
import { existingDataDir, layoutOf } from "./data-dir.ts";
import { snapshot } from "./snapshot.ts";

export const BACKUP_FORMAT = 1;
export const BACKUP_LABEL = "attune-backup.json";

/** Writes a .tar.gz of the state, the keys and the config files. What the local runner keeps, it can make again. */
export async function backup(file: string, { keys }: { keys: boolean }): Promise<void> {
  const dataDir = existingDataDir();
  const path = resolve(file);
  if (existsSync(path)) throw new AttuneError("CONFLICT", `${path} already exists. Name a new file.`);
  mkdirSync(dirname(path), { recursive: true });

  // Beside the data, where a file system that can share blocks makes the copy at once.
  using staging = mkdtempDisposableSync(join(dataDir.root, "backup-"));
  const copy = layoutOf(staging.path);
  const pausedMs = await snapshot(dataDir, copy.state);
  if (keys) copyFileSync(dataDir.keys, copy.keys);
  for (const name of globSync("*.yaml", { cwd: dataDir.root })) {
    copyFileSync(join(dataDir.root, name), join(copy.root, name));
  }
  const label = { format: BACKUP_FORMAT, version: manifest.version, created: new Date().toISOString() };
  writeFileSync(join(copy.root, BACKUP_LABEL), JSON.stringify(label));

  using drafts = mkdtempDisposableSync(`${path}.`);
  const draft = join(drafts.path, "partial");
  await pipeline(packTar(copy.root), createGzip(), createWriteStream(draft, { mode: 0o600, flush: true }));
  renameSync(draft, path);

  const size = `${(statSync(path).size / 1e6).toFixed(1)} MB`;
  console.log(`Saved ${path} (${size}${pausedMs > 0 ? `; the server paused for ${pausedMs} ms` : ""}).`);
  console.log(
    keys
      ? "It holds the keys that open the stored secrets: keep it as safe as they are."
      : `Restoring it will also take ${dataDir.keys}: keep a copy of that elsewhere.`,
  );
}
