/** Nobody gains a right through a pack: whoever installs it must hold all that its components would use. */
import { AttuneError } from "../../schema/errors.ts";
import { stringifyJson } from "../../schema/json.ts";
import { allows, firstLacking, type Holder, permitsOf } from "../permissions/permits.ts";
import type { LoadedPack, PackPermissionSet } from "./model.ts";
import { describeProblem, inOrder, type Problem } from "./problems.ts";
import { type Reference, referencesOf } from "./references.ts";

type PermissionSet = Pick<PackPermissionSet, "ref" | "grants">;

/** What the catalog holds now of the things that the pack names or defines. */
export interface Standing {
  actions: { ref: string; pack_ref: string }[];
  permission_sets: PermissionSet[];
}

export function authorizeComponents(installer: Holder, pack: LoadedPack, standing: Standing): void {
  const lacks = (problem: Problem | undefined) => problem ?? [];
  const problems = [
    ...pack.permission_sets.flatMap((set) => lacks(checkDefinition(installer, set, standing))),
    ...referencesOf(pack).flatMap((reference) => lacks(checkUse(installer, reference, pack, standing))),
  ];
  if (problems.length === 0) return;
  const lines = inOrder(problems).slice(0, 20).map(describeProblem);
  throw new AttuneError("FORBIDDEN", `The pack asks for permissions that you lack:\n${lines.join("\n")}`);
}

/** Users and rules may already name the set, so a change to it hands rights to them. */
function checkDefinition(installer: Holder, set: PackPermissionSet, standing: Standing): Problem | undefined {
  const current = standing.permission_sets.find(({ ref }) => ref === set.ref);
  if (current && stringifyJson(current.grants) === stringifyJson(set.grants)) return undefined;
  const lacking = firstLacking(installer, permitsOf(set.grants));
  return lacking && set.source.problem("grants", `grants ${lacking}`);
}

function checkUse(
  installer: Holder,
  { kind, ref, source, field }: Reference,
  pack: LoadedPack,
  standing: Standing,
): Problem | undefined {
  const named = (component: { ref: string }) => component.ref === ref;
  if (kind === "actions") {
    const pack_ref = standing.actions.find(named)?.pack_ref ?? (pack.actions.some(named) ? pack.ref : null);
    if (allows(installer, "actions", "execute", { ref, pack_ref })) return undefined;
    return source.problem(field, `needs actions:execute on '${ref}'`);
  }
  if (kind === "triggers") return undefined;
  const set = pack.permission_sets.find(named) ?? standing.permission_sets.find(named);
  const lacking = set && firstLacking(installer, permitsOf(set.grants));
  return lacking && source.problem(field, `'${ref}' includes ${lacking}`);
}
