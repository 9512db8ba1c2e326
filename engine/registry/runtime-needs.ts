/** Whether this deployment can run a pack: the API level, and runtimes against connected runners. */
import type { JobBriefing } from "../../schema/api/pack-jobs.ts";
import { UNIVERSAL_RUNTIMES } from "../../schema/runner-protocol.ts";
import { CORE_PACK, type LoadedPack } from "../pack/model.ts";
import { findRuntime } from "../pack/runtimes.ts";
import { isRange, satisfies } from "./versions.ts";

/** The version of Attune's API that this one implements, which is what `attune_version` speaks of. */
const API_LEVEL = "0.10.0";

export const MANIFESTS = { python: "requirements.txt", nodejs: "package.json" } as const;
export type Language = keyof typeof MANIFESTS;

/** Those for which the pack has an environment to build. */
export function languagesOf({ paths }: LoadedPack): Language[] {
  return (["python", "nodejs"] as const).filter((language) => paths.includes(MANIFESTS[language]));
}

export function checkRuntimeNeeds(
  pack: LoadedPack,
  { runtimes, interpreters }: Pick<JobBriefing, "runtimes" | "interpreters">,
): { problems: string[]; warnings: string[] } {
  const problems: string[] = [];
  const warnings: string[] = [];
  const { attune_version, python_version, nodejs_version } = pack.dependencies;
  // A bare version is the one that the pack was written for, and later ones serve.
  if (attune_version && !satisfies(API_LEVEL, attune_version.replace(/^v?(?=[\d.]+$)/, ">=")))
    problems.push(`${pack.ref} requires Attune ${attune_version}, and this server implements ${API_LEVEL}`);

  const needs = pack.runtime_deps.map(parseNeed);
  if (python_version) needs.push({ name: "python", range: python_version });
  if (nodejs_version) needs.push({ name: "nodejs", range: nodejs_version });
  for (const { name, range } of needs) {
    const ref = findRuntime(name, [...pack.runtimes, ...runtimes]);
    if (ref === undefined)
      warnings.push(
        `${pack.ref} lists '${name}' in runtime_deps, which is not a runtime; see that runners have it`,
      );
    // Runners do not report a pack's own runtimes: any of them may be asked to try one.
    const builtIn = ref?.startsWith(`${CORE_PACK}.`) && ref.slice(CORE_PACK.length + 1);
    if (!builtIn || UNIVERSAL_RUNTIMES.includes(builtIn)) continue;
    const versions = interpreters
      .filter((found) => found.name === builtIn)
      .flatMap((found) => found.versions);
    if (versions.some((version) => satisfies(version, range))) continue;
    const lack =
      versions.length > 0
        ? `connected runners have only ${[...new Set(versions)].join(", ")}`
        : "no connected runner has it";
    problems.push(`${pack.ref} requires ${builtIn}${range ? ` ${range}` : ""}, but ${lack}`);
  }
  return { problems, warnings };
}

/** `python3`, `python3>=3.9` or `nodejs@^20`. */
function parseNeed(text: string): { name: string; range: string | null } {
  const [, name, range] = /^([\w.-]+)\s*@?(.*)$/.exec(text.trim()) ?? [];
  return name && (!range || isRange(range)) ? { name, range: range || null } : { name: text, range: null };
}
