/** workerd leaves a file behind for each actor that has deleted its storage: one for every workflow and long log. */
import { existsSync, globSync, readdirSync, readlinkSync, realpathSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { DataDir } from "./data-dir.ts";
import { pause } from "./pause.ts";

/** The size of a SQLite file that has no table. */
const EMPTY_DATABASE_BYTES = 4096;
const FILES_PER_PAUSE = 200;
const BETWEEN_PAUSES_MS = 200;

function isEmpty(path: string): boolean {
  const size = statSync(path, { throwIfNoEntry: false })?.size;
  return size !== undefined && size <= EMPTY_DATABASE_BYTES && !existsSync(`${path}-wal`);
}

/** Each batch is checked again while workerd is paused, since it could wake any of these actors at any moment. */
export async function removeEmptyActors({ state }: DataDir, workerdPid: number): Promise<void> {
  // Without this, there is no telling which files it has open.
  if (!existsSync(`/proc/${workerdPid}/fd`)) return;
  const actors = realpathSync(join(state, "actors"));
  const candidates = globSync("*/*.sqlite", { cwd: actors })
    .map((name) => join(actors, name))
    .filter(isEmpty);
  while (candidates.length > 0) {
    await removeBatch(candidates.splice(-FILES_PER_PAUSE), workerdPid);
    await sleep(BETWEEN_PAUSES_MS);
  }
}

async function removeBatch(paths: string[], workerdPid: number): Promise<void> {
  using _paused = await pause(workerdPid);
  const descriptors = `/proc/${workerdPid}/fd`;
  const open = new Set(readdirSync(descriptors).map((name) => readlinkSync(join(descriptors, name))));
  for (const path of paths) {
    if (isEmpty(path) && !open.has(path)) rmSync(path);
  }
}
