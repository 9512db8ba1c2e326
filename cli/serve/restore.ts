import {
  createReadStream,
  existsSync,
  globSync,
  mkdtempDisposableSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
} from "node:fs";
import { basename, join } from "node:path";
import { pipeline } from "node:stream/promises";
import { createGunzip } from "node:zlib";
import { unpackTar } from "modern-tar/fs";
import semver from "semver";
import * as z from "zod";
import manifest from "../../package.json" with { type: "json" };
import { AttuneError, messageOf } from "../../schema/errors.ts";
import { syncToDisk } from "../private-file.ts";
import { BACKUP_FORMAT, BACKUP_LABEL } from "./backup.ts";
import { type DataDir, layoutOf, lock } from "./data-dir.ts";
import { readSettings } from "./settings.ts";

const Label = z.object({ format: z.number(), version: z.string().refine(semver.valid), created: z.string() });

/** Changes nothing until the whole backup has been read, and deletes nothing. */
export async function restore(file: string, { force = false }): Promise<void> {
  const dataDir = layoutOf(readSettings(process.env).dataDir);
  using _lock = lock(dataDir);
  if (existsSync(dataDir.state) && !force) {
    throw new AttuneError(
      "CONFLICT",
      `${dataDir.root} already holds data. Add --force to set it aside, or set ATTUNE_DATA_DIR.`,
    );
  }
  using staging = mkdtempDisposableSync(join(dataDir.root, "restore-"));
  const restored = layoutOf(staging.path);
  const label = await unpack(file, restored);
  if (label.format > BACKUP_FORMAT || semver.gt(label.version, manifest.version)) {
    throw new AttuneError(
      "BAD_REQUEST",
      `${file} was made by Attune ${label.version}. Restore it with that release or a later one.`,
    );
  }
  if (!existsSync(restored.keys) && !existsSync(dataDir.keys)) {
    throw new AttuneError(
      "BAD_REQUEST",
      `${file} was made without its keys. Put your copy at ${dataDir.keys} first.`,
    );
  }

  const state = basename(dataDir.state);
  const others = readdirSync(restored.root).filter((name) => name !== state);
  // The state goes first and comes last, so that no server ever finds it beside another's keys.
  setAside(dataDir, [state, basename(dataDir.runner), ...others]);
  for (const name of [...others, state]) renameSync(join(restored.root, name), join(dataDir.root, name));
  console.log(`Restored ${dataDir.root} as it was at ${label.created}. Start it with: attune serve`);
}

async function unpack(file: string, { root, state }: DataDir): Promise<z.infer<typeof Label>> {
  const labelPath = join(root, BACKUP_LABEL);
  try {
    const onlyFiles = ({ type }: { type?: string }) => type === "file" || type === "directory";
    await pipeline(
      createReadStream(file),
      createGunzip(),
      unpackTar(root, { filter: onlyFiles, fmode: 0o600, dmode: 0o700 }),
    );
    if (!existsSync(labelPath) || !existsSync(state)) throw new Error("it was not made by attune backup");
    const label = Label.parse(JSON.parse(readFileSync(labelPath, "utf8")));
    rmSync(labelPath);
    for (const name of globSync("**", { cwd: root })) syncToDisk(join(root, name));
    return label;
  } catch (error) {
    throw new AttuneError("BAD_REQUEST", `Cannot restore ${file}: ${messageOf(error)}. Nothing was changed.`);
  }
}

function setAside({ root }: DataDir, names: string[]): void {
  const present = names.filter((name) => existsSync(join(root, name)));
  if (present.length === 0) return;
  const aside = mkdtempSync(join(root, "replaced-"));
  for (const name of present) renameSync(join(root, name), join(aside, name));
  console.log(`What was there is now in ${aside}.`);
}
