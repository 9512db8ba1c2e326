/** The form that POST /packs/upload takes. */
import * as z from "zod";
import { bundleHash } from "../../engine/pack/archive.ts";
import { tooLarge } from "../../engine/pack/files.ts";
import { QueryFlag } from "../../schema/api/common.ts";
import { InstallOptions, UploadSource } from "../../schema/api/pack-install.ts";
import type { Origin } from "../../schema/api/pack-jobs.ts";
import { invalid } from "../../schema/errors.ts";
import { LIMITS } from "../../schema/limits.ts";
import { readParts } from "../http/multipart.ts";
import { validate } from "../http/validation.ts";

const FORM_OVERHEAD_BYTES = 64 * 1024;
/** More than any sound field has, so that a longer one is refused rather than cut. */
const FIELD_BYTES = 20 * 1024;

export interface Upload {
  archive: Blob;
  origin: Origin;
  options: InstallOptions;
}

/** A field other than the archive may also come in the query. */
export async function readUpload(request: Request): Promise<Upload> {
  const parts = await readParts(request, LIMITS.packPackedBytes + FORM_OVERHEAD_BYTES, tooLarge("packed"));
  const archive = parts.get("pack");
  if (!archive) throw invalid({ pack: ["is required: a .zip, .tar.gz or .tgz file"] });
  const query = new URL(request.url).searchParams;
  const fieldsOf = async ({ shape }: z.ZodObject) => {
    const fields: Record<string, string> = {};
    for (const name of Object.keys(shape)) {
      const text = (await parts.get(name)?.slice(0, FIELD_BYTES).text()) ?? query.get(name);
      if (text?.trim()) fields[name] = text.trim();
    }
    return fields;
  };
  const options = InstallOptions.parse(
    validate(z.record(z.string(), QueryFlag), await fieldsOf(InstallOptions)),
  );
  const source = validate(UploadSource, await fieldsOf(UploadSource));
  const origin: Origin = {
    source_type: "upload",
    source_url: source.source_path ?? null,
    git_ref: source.git_ref ?? null,
    git_commit: source.git_commit ?? null,
    checksum: `sha256:${await bundleHash(archive)}`,
    checksum_verified: false,
    registry: null,
  };
  return { archive, origin, options };
}
