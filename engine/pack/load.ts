/** From a pack's files to one normalised pack, with everything that is wrong with it. */
import { Ref } from "../../schema/definitions.ts";
import { AttuneError } from "../../schema/errors.ts";
import { planTests } from "../pack-tests/plan.ts";
import { readActions } from "./actions.ts";
import { readPermissionSet, readPolicy, readRule, readSensor, readTrigger } from "./automation.ts";
import { type Owner, stemOf } from "./component.ts";
import { Contents } from "./contents.ts";
import type { Fields } from "./fields.ts";
import { MANIFEST, type PackFiles } from "./files.ts";
import { readManifest } from "./manifest.ts";
import { COMPONENT_KINDS, type Components, type LoadedPack } from "./model.ts";
import { type Findings, inOrder, type Problem, refusal } from "./problems.ts";
import { checkReferences, type Surroundings } from "./references.ts";
import { readRuntime } from "./runtimes.ts";

const UNSUPPORTED_FOLDERS = ["queues", "caches", "dashboards", "types"];

export interface Loaded extends Findings {
  /** Null if there are errors. */
  pack: LoadedPack | null;
}

/**
 * Throws only if the files themselves cannot be read. References to other packs are checked against
 * `surroundings` if given; registering a pack checks them against the catalog.
 */
export async function loadPack(files: PackFiles, surroundings?: Surroundings): Promise<Loaded> {
  const contents = await Contents.of(files);
  const fields = contents.open(MANIFEST);
  const manifest = fields && readManifest(fields, contents);
  const { errors, warnings } = contents.findings;
  if (!fields || !manifest || !Ref.safeParse(manifest.ref).success) {
    // With no ref the components cannot be judged, but their syntax can.
    for (const file of COMPONENT_KINDS.flatMap((kind) => contents.definitionsIn(kind))) contents.open(file);
    return { pack: null, errors: inOrder(errors), warnings: inOrder(warnings) };
  }

  const pack = { ...manifest, ...readComponents(manifest.ref, contents), paths: contents.paths };
  fields.warnOfSlips();
  checkTesting(fields, pack);
  const unreadable = errors
    .filter(({ field }) => field === null)
    .map(({ file }) => `${pack.ref}.${stemOf(file)}`);
  const linked = checkReferences(pack, surroundings, unreadable);
  const allErrors = inOrder([...errors, ...repeatedRefs(pack), ...linked.errors]);
  const allWarnings = inOrder([...warnings, ...unsupportedFolders(pack.paths), ...linked.warnings]);
  return { pack: allErrors.length === 0 ? pack : null, errors: allErrors, warnings: allWarnings };
}

/** Throws a `VALIDATION_ERROR` that lists every error. */
export async function loadValidPack(files: PackFiles): Promise<{ pack: LoadedPack; warnings: Problem[] }> {
  const { pack, errors, warnings } = await loadPack(files);
  if (!pack) throw refusal(errors);
  return { pack, warnings };
}

function readComponents(ref: string, contents: Contents): Components {
  const opened: Fields[] = [];
  const open = (folder: string) => {
    const found = contents.definitionsIn(folder).flatMap((file) => openUnlessEmpty(contents, file) ?? []);
    opened.push(...found);
    return found;
  };
  const owner: Owner = { ref, contents, runtimes: [] };
  for (const fields of open("runtimes")) owner.runtimes.push(readRuntime(fields, owner));
  const components = {
    ...readActions(owner, open),
    runtimes: owner.runtimes,
    permission_sets: open("permission_sets").map((fields) => readPermissionSet(fields, owner)),
    triggers: open("triggers").map((fields) => readTrigger(fields, owner)),
    sensors: open("sensors").map((fields) => readSensor(fields, owner)),
    rules: open("rules").map((fields) => readRule(fields, owner)),
    policies: open("policies").map((fields) => readPolicy(fields, owner)),
  };
  for (const fields of opened) fields.warnOfSlips();
  return components;
}

/** Commenting a file out is how people put a component aside. */
function openUnlessEmpty(contents: Contents, file: string): Fields | undefined {
  const fields = contents.open(file);
  if (!fields || Object.keys(fields.values).length > 0) return fields;
  contents.findings.warnings.push({ file, line: 1, field: null, message: "is empty, so it defines nothing" });
  return undefined;
}

function checkTesting(fields: Fields, pack: LoadedPack): void {
  try {
    planTests(pack.testing, pack.paths);
  } catch (error) {
    if (!(error instanceof AttuneError)) throw error;
    // An install that skips the tests has no use for this block.
    fields.report("warn", error.details ?? { testing: [error.message] });
  }
}

function repeatedRefs(pack: LoadedPack): Problem[] {
  // A repeated workflow shows as a repeated action.
  return COMPONENT_KINDS.filter((kind) => kind !== "workflows").flatMap((kind) => {
    const firstFiles = new Map<string, string>();
    return pack[kind].flatMap(({ ref, source }) => {
      const first = firstFiles.get(ref);
      if (first === undefined) firstFiles.set(ref, source.file);
      return first === undefined ? [] : source.problem("ref", `'${ref}' is already defined in ${first}`);
    });
  });
}

function unsupportedFolders(paths: string[]): Problem[] {
  return UNSUPPORTED_FOLDERS.flatMap((folder) => {
    const file = paths.find((path) => path.startsWith(`${folder}/`));
    return file
      ? { file, line: 1, field: null, message: `${folder}/ is not supported, so its files are ignored` }
      : [];
  });
}
