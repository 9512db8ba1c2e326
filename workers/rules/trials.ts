/** Trying a rule on events without running anything: a saved one on a made-up event, or a draft on past ones. */
import type { EventFacts } from "../../engine/conditions/event.ts";
import { authorize } from "../../engine/permissions/permits.ts";
import { checkRule } from "../../engine/rules/check.ts";
import { compileRule, type RuleSource } from "../../engine/rules/compile.ts";
import { matchRule, type Program, renderParameters } from "../../engine/rules/evaluate.ts";
import { factsOf } from "../../engine/rules/event.ts";
import { withoutCredentials } from "../../engine/webhook/request-facts.ts";
import type { Backtest, RuleDraft, RuleTest, RuleTrial } from "../../schema/api/rule-tools.ts";
import { invalid } from "../../schema/errors.ts";
import { parseStored, stringifyJson } from "../../schema/json.ts";
import { actions, packs, type Rule, rules, type Trigger, triggers } from "../../schema/tables/catalog.ts";
import { openPackConfig, unseal } from "../../store/catalog/pack-config.ts";
import { keystoreOf, readKeys, readLoadedRule } from "../../store/catalog/rule-set.ts";
import { latestEvents } from "../../store/history/latest-events.ts";
import { vaultOf } from "../../store/vault.ts";
import { authorizeKeyTemplates, authorizePackSecrets, demand } from "../auth/authoring.ts";
import { mustExist, readByRef } from "../catalog/reads.ts";
import type { Caller } from "../http/route.ts";

/** A backtest's reply stays small, however large the parameters that a draft renders. */
const MOST_SAMPLE_CHARACTERS = 2_000_000;

type Candidate = Omit<RuleDraft, "limit" | "sample">;

/** The draft, with whatever it leaves out taken from the saved rule. */
function sourceOf(c: Caller, draft: Candidate, saved: Rule | undefined): RuleSource {
  const either = <T>(given: T | undefined, kept: T | undefined) =>
    (given === undefined ? kept : given) ?? null;
  const keptParams = saved && unseal(saved.action_params, saved.sealed_action_params, vaultOf(c.env));
  return {
    conditions: either(draft.conditions, saved?.conditions),
    trigger_params: draft.trigger_params ?? saved?.trigger_params ?? {},
    action_params: draft.action_params ?? keptParams ?? {},
    throttle: either(draft.throttle, saved?.throttle),
    debounce: either(draft.debounce, saved?.debounce),
    threshold: either(draft.threshold, saved?.threshold),
  };
}

/**
 * Masking is not enough here: whoever chooses the events or the conditions can find a secret out by what
 * matches. So the caller must be allowed to read all that the rule reads.
 */
async function programOf(c: Caller, draft: Candidate, saved: Rule | undefined, trigger: Trigger) {
  const { ref = saved?.ref ?? "draft", pack_ref = saved?.pack_ref, action_ref = saved?.action_ref } = draft;
  const source = sourceOf(c, draft, saved);
  const action = action_ref === undefined ? undefined : await readByRef(c.env, actions, action_ref);
  const { errors, warnings, keys, readsPackConfig } = checkRule(source, trigger, action, Date.now());
  const { compiled } = compileRule(source, trigger, action);
  if (!compiled || Object.keys(errors).length > 0) throw invalid(errors);

  await authorizeKeyTemplates(c, keys);
  const pack =
    readsPackConfig && pack_ref !== undefined ? await mustExist(c.env, "pack", packs, pack_ref) : undefined;
  if (pack) {
    demand(c, "packs", "read", { ref: pack.ref, pack_ref: pack.ref }, "the rule reads that pack's config");
    await authorizePackSecrets(c, pack.ref, "the rule reads that pack's config");
  }
  const vault = vaultOf(c.env);
  const packConfig = pack ? openPackConfig(pack, vault) : {};
  const keystore = keystoreOf(keys, await readKeys(c.env, keys), vault);
  const program: Program = { ...compiled, id: saved?.id ?? null, ref, packConfig, keystore };
  return { program, warnings };
}

function trialOf(program: Program, event: EventFacts): RuleTrial {
  const { matched, reason } = matchRule(program, event);
  if (!matched) return { matched, reason, action_params: null, warnings: [], error: null };
  const { value, warnings, error } = renderParameters(program, event, new Date().toISOString());
  return { matched, reason, action_params: parseStored(stringifyJson(value)), warnings, error };
}

export async function testRule(c: Caller, rule: Rule, { payload = {}, headers = {}, query = {} }: RuleTest) {
  const trigger = await mustExist(c.env, "trigger", triggers, rule.trigger_ref);
  const { program } = await programOf(c, {}, rule, trigger);
  const config = {
    headers: withoutCredentials(Object.entries(headers)),
    query: withoutCredentials(Object.entries(query)),
  };
  const created = new Date().toISOString();
  const event = {
    id: 0,
    trigger_ref: trigger.ref,
    created,
    payload: stringifyJson(payload),
    config: stringifyJson(config),
  };
  return trialOf(program, factsOf(event));
}

export async function backtestRule(c: Caller, { limit, sample, ...draft }: RuleDraft): Promise<Backtest> {
  const saved = draft.ref === undefined ? undefined : await readByRef(c.env, rules, draft.ref);
  if (saved) authorize(c.principal, "rules", "read", saved);
  const triggerRef = draft.trigger_ref ?? saved?.trigger_ref;
  if (triggerRef === undefined)
    throw invalid({ trigger_ref: ["is required, unless `ref` names a saved rule"] });
  const trigger = await mustExist(c.env, "trigger", triggers, triggerRef);
  authorize(c.principal, "events", "read", trigger);
  const { program, warnings } = await programOf(c, draft, saved, trigger);
  const savedProgram = saved && (await readLoadedRule(c.env, saved.id))?.program;

  const report: Backtest = {
    events_checked: 0,
    events_skipped: 0,
    matched_count: 0,
    matched: [],
    saved: null,
    samples: [],
    warnings,
  };
  const matchedBefore = new Set<number>();
  let sampleCharacters = 0;
  for await (const stored of latestEvents(c.env, { triggerRef, ruleRef: saved?.ref, limit })) {
    if (!stored) {
      report.events_skipped++;
      continue;
    }
    const event = factsOf(stored);
    const { matched } = matchRule(program, event);
    report.events_checked++;
    if (matched) report.matched_count = report.matched.push(event.id);
    if (savedProgram && !("fault" in savedProgram) && matchRule(savedProgram, event).matched)
      matchedBefore.add(event.id);
    const alike = matched ? report.matched_count : report.events_checked - report.matched_count;
    if (alike > sample || sampleCharacters > MOST_SAMPLE_CHARACTERS) continue;
    const trial = trialOf(program, event);
    sampleCharacters += stringifyJson(trial).length;
    report.samples.push({ event: event.id, created: event.created, ...trial });
  }
  return { ...report, saved: saved ? compare(saved.ref, matchedBefore, new Set(report.matched)) : null };
}

function compare(ref: string, before: Set<number>, now: Set<number>): Backtest["saved"] {
  const [newly_matched, no_longer_matched] = [[...now.difference(before)], [...before.difference(now)]];
  return { ref, matched_count: before.size, newly_matched, no_longer_matched };
}
