/** The form that POST /packs/upload takes. */
import * as z from "zod";
import { bundleHash } from "../../engine/pack/archive.ts";
import { tooLarge } from "../../engine/pack/files.ts";
import { QueryFlag } from "../../schema/api/common.ts";
import { InstallOptions } from "../../schema/api/pack-install.ts";
import type { Origin } from "../../schema/api/pack-jobs.ts";
import { invalid } from "../../schema/errors.ts";
import { LIMITS } from "../../schema/limits.ts";
import { readParts } from "../http/multipart.ts";
import { validate } from "../http/validation.ts";

const FORM_OVERHEAD_BYTES = 64 * 1024;
const FLAG_BYTES = 16;

export interface Upload {
  archive: Blob;
  origin: Origin;
  options: InstallOptions;
}

/** An option may also come in the query. */
export async function readUpload(request: Request): Promise<Upload> {
  const parts = await readParts(request, LIMITS.packPackedBytes + FORM_OVERHEAD_BYTES, tooLarge("packed"));
  const archive = parts.get("pack");
  if (!archive) throw invalid({ pack: ["is required: a .zip, .tar.gz or .tgz file"] });
  const query = new URL(request.url).searchParams;
  const flags: Record<string, string> = {};
  for (const name of Object.keys(InstallOptions.shape)) {
    const text = (await parts.get(name)?.slice(0, FLAG_BYTES).text()) ?? query.get(name);
    if (text?.trim()) flags[name] = text.trim();
  }
  const options = InstallOptions.parse(validate(z.record(z.string(), QueryFlag), flags));
  const origin: Origin = {
    source_type: "upload",
    source_url: null,
    git_ref: null,
    git_commit: null,
    checksum: `sha256:${await bundleHash(archive)}`,
    checksum_verified: false,
    registry: null,
  };
  return { archive, origin, options };
}
