/** Packs on disk: a directory as a stream of pack files, and such a stream as a directory. */
import { createReadStream, existsSync } from "node:fs";
import {
  chmod,
  lstat,
  mkdir,
  open,
  readdir,
  readFile,
  readlink,
  stat,
  symlink,
  writeFile,
} from "node:fs/promises";
import { dirname, join } from "node:path";
import { linkTarget, readArchive } from "../engine/pack/archive.ts";
import { badPack, bytesOf, MANIFEST, type PackFile, type PackFiles, tooLarge } from "../engine/pack/files.ts";
import { type Entry, isLitter, layOut } from "../engine/pack/layout.ts";
import { isRunnable, mendScript } from "../engine/pack/scripts.ts";
import { LIMITS } from "../schema/limits.ts";

/** A larger file is copied as a stream, and not taken for a script. */
const SCRIPT_BYTES = 8 * 1024 * 1024;
const CACHE_FOLDERS = ["__pycache__", ".pytest_cache"];

/** The pack in a directory or in an archive file. */
export async function* readPackPath(path: string): AsyncGenerator<PackFile> {
  const found = await stat(path).catch(() => undefined);
  if (!found) throw badPack(`There is no directory or archive at '${path}'`);
  if (found.isDirectory()) return yield* readDirectory(path);
  if (found.size > LIMITS.packPackedBytes) throw tooLarge("packed");
  yield* readArchive(new Blob([await readFile(path)]));
}

/** In a fixed order, and without what the author's own tools built there: runners build their own. */
export async function* readDirectory(directory: string): AsyncGenerator<PackFile> {
  // Checked first, so that a wrong directory is not walked, nor the repository around a `pack/` folder.
  const root = [directory, join(directory, "pack")].find((folder) => existsSync(join(folder, MANIFEST)));
  if (!root) throw badPack(`No ${MANIFEST} in '${directory}', nor in its pack/ folder`);
  const entries: Entry[] = [];
  await walk(root, "", entries);
  const { links, files } = layOut(entries);
  yield* links;
  for (const [{ name }, file] of files) yield { ...file, content: () => createReadStream(join(root, name)) };
}

async function walk(root: string, folder: string, entries: Entry[]): Promise<void> {
  for (const child of (await readdir(join(root, folder))).sort()) {
    const name = folder + child;
    const path = join(root, name);
    if (isLitter(name) || CACHE_FOLDERS.includes(child) || isEnvironment(root, name)) continue;
    const found = await lstat(path);
    if (found.isDirectory()) {
      await walk(root, `${name}/`, entries);
    } else if (found.isSymbolicLink()) {
      entries.push({ name, size: 0, executable: false, link: { target: await readlink(path), hard: false } });
    } else if (found.isFile()) {
      entries.push({ name, size: found.size, executable: (found.mode & 0o100) !== 0 });
    }
    if (entries.length > LIMITS.packFiles) throw tooLarge("files");
  }
}

function isEnvironment(root: string, name: string): boolean {
  if (name === "node_modules") return existsSync(join(root, "package.json"));
  return !name.includes("/") && existsSync(join(root, name, "pyvenv.cfg"));
}

/** Fills a new or empty directory. A failure leaves part of the pack there, so unpack aside and then rename. */
export async function unpackTo(files: PackFiles, directory: string): Promise<void> {
  const links = new Map<string, string>();
  for await (const file of files) {
    const path = join(directory, file.path);
    await mkdir(dirname(path), { recursive: true });
    const target = linkTarget(file);
    if (target === null) await writePackFile(file, path);
    else links.set(path, target);
  }
  // Last, so that nothing is written through a link, even where file names ignore case.
  for (const [path, target] of links) await symlink(target, path);
}

async function writePackFile(file: PackFile, path: string): Promise<void> {
  const bytes = file.size <= SCRIPT_BYTES ? mendScript(file.path, await bytesOf(file)) : undefined;
  await writeFile(path, bytes ?? file.content(), { flag: "wx" });
  const runnable = file.executable || isRunnable(file.path, bytes ?? (await startOf(path)));
  await chmod(path, runnable ? 0o755 : 0o644);
}

async function startOf(path: string): Promise<Uint8Array> {
  const handle = await open(path);
  return (await handle.read(new Uint8Array(8), 0, 8, 0).finally(() => handle.close())).buffer;
}
