/** What a pack's components say of each other, and of other packs' components. */
import { didYouMean } from "../expression/suggest.ts";
import { STANDARD_SET } from "../permissions/standard.ts";
import { checkRule } from "../rules/check.ts";
import { secretsInInputs } from "../workflow/definition.ts";
import { secretsWrittenOut } from "./component.ts";
import type { LoadedPack, PackAction, PackPermissionSet, PackRuntime, PackTrigger } from "./model.ts";
import type { Findings } from "./problems.ts";
import { findRuntime, takenNames } from "./runtimes.ts";
import type { Source } from "./source.ts";

/** Components that are not in the pack's files: at least those that it refers to, and every runtime. */
export interface Surroundings {
  actions: Pick<PackAction, "ref" | "param_schema">[];
  triggers: Pick<PackTrigger, "ref" | "type" | "param_schema" | "out_schema">[];
  permission_sets: Pick<PackPermissionSet, "ref" | "grants">[];
  runtimes: Pick<PackRuntime, "ref" | "name" | "aliases">[];
}

export interface Reference {
  kind: "actions" | "triggers" | "permission_sets";
  ref: string;
  source: Source;
  field: string;
}

const NOUNS = { actions: "action", triggers: "trigger", permission_sets: "permission set" };

export function referencesOf(pack: LoadedPack): Reference[] {
  const to = (kind: Reference["kind"], source: Source, field: string, refs: string[]) =>
    refs.filter((ref) => ref !== "" && ref !== STANDARD_SET).map((ref) => ({ kind, ref, source, field }));
  return [
    ...pack.actions.flatMap(({ source, default_execution_permission_set_refs: sets }) =>
      to("permission_sets", source, "default_execution_permission_set_refs", sets),
    ),
    ...pack.workflows.flatMap(({ source, tasks }) =>
      tasks.flatMap(({ name, action, permission_set_refs }) => [
        ...to("actions", source, `tasks.${name}.action`, [action ?? ""]),
        ...to("permission_sets", source, `tasks.${name}.permission_set_refs`, permission_set_refs),
      ]),
    ),
    ...pack.sensors.flatMap(({ source, trigger_refs }) =>
      to("triggers", source, "trigger_types", trigger_refs),
    ),
    ...pack.rules.flatMap(({ source, action_ref, trigger_ref, permission_set_refs }) => [
      ...to("actions", source, "action_ref", [action_ref]),
      ...to("triggers", source, "trigger_ref", [trigger_ref]),
      ...to("permission_sets", source, "permission_set_refs", permission_set_refs ?? []),
    ]),
  ];
}

/**
 * With no surroundings, what lies outside the pack is taken on trust. `unreadable` are the likely refs of files
 * that could not be parsed: one error is enough for each.
 */
export function checkReferences(
  pack: LoadedPack,
  surroundings: Surroundings | undefined,
  unreadable: string[] = [],
): Findings {
  const findings: Findings = { errors: [], warnings: [] };
  const references = referencesOf(pack).filter(({ ref }) => !unreadable.includes(ref));
  checkExistence(references, pack, surroundings, findings);
  checkRules(pack, surroundings, findings);
  checkWorkflows(pack, surroundings, findings);
  checkPolicies(pack, unreadable, findings);
  if (surroundings) checkRuntimes(pack, surroundings, findings);
  return findings;
}

function checkExistence(
  references: Reference[],
  pack: LoadedPack,
  surroundings: Surroundings | undefined,
  findings: Findings,
): void {
  const refsOf = (kind: Reference["kind"]) =>
    new Set([...pack[kind], ...(surroundings?.[kind] ?? [])].map(({ ref }) => ref));
  const known = {
    actions: refsOf("actions"),
    triggers: refsOf("triggers"),
    permission_sets: refsOf("permission_sets"),
  };
  for (const { kind, ref, source, field } of references) {
    if (known[kind].has(ref)) continue;
    // With a further dot it may be another pack's: `aws.ec2.start` is not `aws`'s.
    const isOwn = ref.slice(0, ref.lastIndexOf(".")) === pack.ref;
    if (isOwn && kind !== "permission_sets") {
      const advice = didYouMean(ref, [...known[kind]]);
      findings.errors.push(source.problem(field, `the pack has no ${NOUNS[kind]} '${ref}'${advice}`));
    } else if (surroundings) {
      const outcome =
        kind === "permission_sets"
          ? "it is left out; reload this pack once it is"
          : "this works only once it is";
      findings.warnings.push(
        source.problem(field, `the ${NOUNS[kind]} '${ref}' is not installed, so ${outcome}`),
      );
    }
  }
}

function checkRules(
  pack: LoadedPack,
  surroundings: Surroundings | undefined,
  { errors, warnings }: Findings,
): void {
  const triggers = new Map(
    [...pack.triggers, ...(surroundings?.triggers ?? [])].map((each) => [each.ref, each]),
  );
  const actions = actionsByRef(pack, surroundings);
  for (const rule of pack.rules) {
    const { source } = rule;
    const action = actions.get(rule.action_ref);
    const checked = checkRule(rule, triggers.get(rule.trigger_ref), action);
    for (const [field, messages] of Object.entries(checked.errors)) {
      errors.push(...messages.map((message) => source.problem(field, message)));
    }
    // Each of these warnings opens with its field.
    for (const [field = "", ...words] of checked.warnings.map((warning) => warning.split(" "))) {
      warnings.push(source.problem(field, words.join(" ")));
    }
    warnings.push(
      ...secretsWrittenOut(source, "action_params", action?.param_schema ?? null, rule.action_params),
    );
  }
}

/** Only warnings: the pack's files hold the value in any case. */
function checkWorkflows(
  pack: LoadedPack,
  surroundings: Surroundings | undefined,
  { warnings }: Findings,
): void {
  const actions = actionsByRef(pack, surroundings);
  for (const { source, tasks } of pack.workflows) {
    for (const [field, messages] of Object.entries(secretsInInputs(tasks, actions)))
      warnings.push(...messages.map((message) => source.problem(field, message)));
  }
}

function actionsByRef(pack: LoadedPack, surroundings: Surroundings | undefined) {
  return new Map([...pack.actions, ...(surroundings?.actions ?? [])].map((each) => [each.ref, each]));
}

function checkPolicies(pack: LoadedPack, unreadable: string[], { errors }: Findings): void {
  const own = new Set([...pack.actions.map(({ ref }) => ref), ...unreadable]);
  for (const { source, action_ref } of pack.policies) {
    if (action_ref === null || own.has(action_ref)) continue;
    errors.push(
      source.problem(
        "action_ref",
        `the pack has no action '${action_ref}', and sets policies only for itself`,
      ),
    );
  }
}

function checkRuntimes(pack: LoadedPack, { runtimes }: Surroundings, { errors, warnings }: Findings): void {
  const foreign = runtimes.filter(({ ref }) => !pack.runtimes.some((own) => own.ref === ref));
  for (const runtime of pack.runtimes.filter(({ ref }) => !findRuntime(ref, []))) {
    for (const [field, message] of takenNames(runtime, foreign))
      errors.push(runtime.source.problem(field, message));
  }
  const known = [...pack.runtimes, ...foreign];
  for (const { source, runtime_ref } of [...pack.actions, ...pack.sensors]) {
    if (runtime_ref === null || findRuntime(runtime_ref, known)) continue;
    const fault = `no runtime is called '${runtime_ref}', so this cannot run`;
    warnings.push(
      source.problem("runner_type", `${fault}; there are shell, python, nodejs, deno and native`),
    );
  }
}
