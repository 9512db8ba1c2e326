/** Decides, from a listing alone, where a pack's root is and which entries are its files. */
import { LIMITS } from "../../schema/limits.ts";
import { badPack, MANIFEST, type PackFile, tooLarge } from "./files.ts";

const PATH_CHARACTERS = 1024;
/** Through folders and further links, in following one link. */
const LINK_STEPS = 256;
const LITTER = /(^|\/)(__MACOSX|\.git|\.DS_Store|Thumbs\.db|\._[^/]*)(\/|$)/;

/** A file or link as an archive or directory lists it. */
export interface Entry {
  name: string;
  size: number;
  executable: boolean;
  /** A symbolic link's target is relative to its folder, a hard link's to the top of the archive. */
  link?: { target: string; hard: boolean } | undefined;
}

export interface Layout<E> {
  links: PackFile[];
  /** The regular files that belong to the pack, in the listing's order. */
  files: Map<E, Omit<PackFile, "content">>;
}

export function layOut<E extends Entry>(entries: E[]): Layout<E> {
  // Of two entries with one name the later counts, as when tar extracts them.
  const named = new Map(entries.map((entry) => [cleanPath(entry.name), entry]));
  for (const name of named.keys()) if (isLitter(name)) named.delete(name);
  const root = findRoot([...named.keys()]);
  const byPath = new Map<string, E>();
  for (const [name, entry] of named) if (name.startsWith(root)) byPath.set(name.slice(root.length), entry);
  checkTotals([...byPath.values()]);

  const layout: Layout<E> = { links: [], files: new Map() };
  for (const [path, entry] of byPath) {
    const blocker = foldersOf(path).find((folder) => byPath.has(folder));
    if (blocker) throw badPack(`'${path}' lies under '${blocker}', which is not a folder`);
    if (entry.link) {
      const link = followLinks(path, byPath, root);
      layout.links.push({ path, size: 0, executable: false, link, content: () => [] });
    } else {
      layout.files.set(entry, { path, size: entry.size, executable: entry.executable, link: null });
    }
  }
  return layout;
}

export function isLitter(path: string): boolean {
  return LITTER.test(path);
}

/** Some Windows archivers write backslashes. */
function cleanPath(name: string): string {
  const steps = name.split(/[/\\]/);
  const shown = JSON.stringify(name.slice(0, 200));
  if (steps.includes("..") || /^([/\\]|[A-Za-z]:[/\\])/.test(name))
    throw badPack(`The path ${shown} leaves the pack`);
  if (name.length > PATH_CHARACTERS || /\0/.test(name) || steps.some((step) => step.length > 255)) {
    throw badPack(`The path ${shown} is too long, or is not a file name`);
  }
  return steps.filter((step) => step !== "" && step !== ".").join("/");
}

function findRoot(names: string[]): string {
  const tops = new Set(names.filter((name) => name.includes("/")).map((name) => name.split("/")[0]));
  const [top] = tops;
  const candidates = tops.size === 1 ? ["", "pack/", `${top}/`, `${top}/pack/`] : ["", "pack/"];
  const root = candidates.find((folder) => names.includes(folder + MANIFEST));
  if (root !== undefined) return root;
  const elsewhere = names.find((name) => /(^|\/)pack\.ya?ml$/i.test(name));
  const hint = elsewhere ? ` (there is '${elsewhere}')` : "";
  throw badPack(`No ${MANIFEST} at the root, in pack/, or in a single top folder${hint}`);
}

function checkTotals(entries: Entry[]): void {
  if (entries.length > LIMITS.packFiles) throw tooLarge("files");
  if (entries.reduce((sum, { size }) => sum + size, 0) > LIMITS.packUnpackedBytes) throw tooLarge("unpacked");
}

function foldersOf(path: string): string[] {
  return [...path.matchAll(/\//g)].map(({ index }) => path.slice(0, index));
}

/** Resolves step by step as the kernel would, since `a/..` is not the root when `a` is itself a link. */
function followLinks(path: string, byPath: Map<string, Entry>, root: string): string {
  const leaves = () => badPack(`The link '${path}' leaves the pack`);
  const pending = path.split("/");
  let reached: string[] = [];
  let steps = 0;
  for (let step = pending.shift(); step !== undefined; step = pending.shift()) {
    if (++steps > LINK_STEPS) throw badPack(`The link '${path}' never ends`);
    if (step === "" || step === ".") continue;
    if (step === "..") {
      if (reached.pop() === undefined) throw leaves();
      continue;
    }
    const link = byPath.get([...reached, step].join("/"))?.link;
    if (!link) {
      reached.push(step);
      continue;
    }
    if (link.target.length > PATH_CHARACTERS) throw badPack(`The link '${path}' is too long`);
    if (link.target.startsWith("/") || link.target.includes("\0")) throw leaves();
    if (link.hard && !cleanPath(link.target).startsWith(root)) throw leaves();
    if (link.hard) reached = [];
    pending.unshift(...(link.hard ? cleanPath(link.target).slice(root.length) : link.target).split("/"));
  }
  return reached.join("/");
}
