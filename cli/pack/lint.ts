/** `attune pack lint`: what an install would refuse or warn of, found with no server. */
import { loadPack, loadValidPack } from "../../engine/pack/load.ts";
import { COMPONENT_KINDS, type ComponentKind } from "../../engine/pack/model.ts";
import type { Findings } from "../../engine/pack/problems.ts";
import { readDirectory, readPackPath } from "../../runner-agent/pack-files.ts";
import { packageFile } from "../serve/installation.ts";

export interface LintReport extends Findings {
  /** Null if there are errors. */
  pack: { ref: string; version: string; components: Partial<Record<ComponentKind, number>> } | null;
}

/**
 * Judges a directory or an archive as a server that has only the core pack would. Throws an `AttuneError`
 * if the files cannot be read as a pack at all. `describeProblem` turns a finding into a line.
 */
export async function lintPack(path: string): Promise<LintReport> {
  const core = await loadValidPack(readDirectory(packageFile("packs/core")));
  const { pack, errors, warnings } = await loadPack(readPackPath(path), core.pack);
  if (!pack) return { pack, errors, warnings };
  const counts = COMPONENT_KINDS.filter((kind) => pack[kind].length > 0).map((kind) => [
    kind,
    pack[kind].length,
  ]);
  return {
    pack: { ref: pack.ref, version: pack.version, components: Object.fromEntries(counts) },
    errors,
    warnings,
  };
}
