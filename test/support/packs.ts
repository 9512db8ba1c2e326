import { fileURLToPath } from "node:url";
import { writeArchive } from "../../engine/pack/archive.ts";
import { filesFrom } from "../../engine/pack/files.ts";
import { readDirectory } from "../../runner-agent/pack-files.ts";
import type { Api } from "./api.ts";

/** Contents by path, or an archive. */
type PackInput = Record<string, string | Uint8Array> | Blob;
type UploadOptions = { force?: boolean; upgrade?: boolean; skip_tests?: boolean; skip_deps?: boolean };

/** Skips the pack's tests unless told otherwise, so it needs no runner. No status throws. */
export async function uploadPack(api: Api, pack: PackInput, options: UploadOptions = {}) {
  const form = new FormData();
  form.set("pack", pack instanceof Blob ? pack : await writeArchive(filesFrom(pack)), "pack.tar.gz");
  for (const [name, value] of Object.entries({ skip_tests: true, ...options })) form.set(name, String(value));
  return api.post("/packs/upload", form);
}

/** Installs or replaces the pack `ref`, writing its pack.yaml if `files` has none. Throws if it is refused. */
export async function installPack(api: Api, ref: string, files: Record<string, string | Uint8Array>) {
  const reply = await uploadPack(
    api,
    { "pack.yaml": `ref: ${ref}\nversion: 1.0.0\n`, ...files },
    { force: true },
  );
  if (reply.status !== 201)
    throw new Error(`The pack ${ref} was refused with ${reply.status}: ${reply.text}`);
  return reply.data;
}

export const shippedPackDir = (ref: string) => fileURLToPath(new URL(`../../packs/${ref}`, import.meta.url));

export const shippedPack = (ref: string) => writeArchive(readDirectory(shippedPackDir(ref)));
