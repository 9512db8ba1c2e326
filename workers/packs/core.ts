import { corePack } from "attune:embedded";
import type { Env } from "../../durable-objects/env.ts";
import { readArchive } from "../../engine/pack/archive.ts";
import { loadValidPack } from "../../engine/pack/load.ts";
import { CORE_PACK } from "../../engine/pack/model.ts";
import { log } from "../../schema/log.ts";
import { readPack } from "../../store/packs/read.ts";
import { commit, fit } from "./register.ts";

/** Brings the core pack to this release's. One read when it already is; safe in several isolates at once. */
export async function ensureCorePack(env: Env): Promise<void> {
  if ((await readPack(env, CORE_PACK))?.bundle === corePack.sha256) return;
  const archive = new Blob([Uint8Array.fromBase64(corePack.base64)]);
  const fitted = await fit(env, { ...(await loadValidPack(readArchive(archive))), replace: true });
  const installation = {
    source_type: "built_in",
    checksum: `sha256:${corePack.sha256}`,
    installed_at: new Date().toISOString(),
  };
  const { warnings } = await commit(env, fitted, archive, installation);
  for (const warning of warnings) log("warn", "The core pack loaded with a warning", { warning });
}
