import type * as z from "zod";
import { checkRule } from "../../../engine/rules/check.ts";
import { CreateRule, Rule as RuleItem, RuleQuery, UpdateRule } from "../../../schema/api/rules.ts";
import { invalid } from "../../../schema/errors.ts";
import type { JsonObject } from "../../../schema/json.ts";
import { actions, type Rule, rules, triggers } from "../../../schema/tables/catalog.ts";
import { equalsIfGiven } from "../../../store/conditions.ts";
import { authorizeKeyTemplates, authorizePackSecrets, demand } from "../../auth/authoring.ts";
import { authorizeHandingOn } from "../../auth/hand-on.ts";
import type { Caller } from "../../http/route.ts";
import { refuseChanges } from "../checks.ts";
import { IN_PACK, idOf, type Kind, qualified } from "../kind.ts";
import { mustExist, readByRef } from "../reads.ts";
import { parametersOf, sealParameters } from "../seal-rules.ts";

async function sealFor(c: Caller, action_ref: string, given: JsonObject, row?: Rule) {
  const action = await readByRef(c.env, actions, action_ref);
  return sealParameters(c.env, action?.param_schema ?? null, given, row);
}

export const ruleKind: Kind<Rule, z.infer<typeof CreateRule>, UpdateRule, RuleQuery> = {
  name: "rule",
  resource: "rules",
  table: rules,
  target: { ...IN_PACK, trigger_ref: "trigger_ref" },
  item: RuleItem,
  row: RuleItem,
  derived: {
    action: idOf(actions, qualified(rules.action_ref)),
    trigger: idOf(triggers, qualified(rules.trigger_ref)),
  },
  query: RuleQuery,
  filters: (query) => [
    equalsIfGiven(rules.trigger_ref, query.trigger_ref),
    equalsIfGiven(rules.action_ref, query.action_ref),
  ],
  searched: [rules.ref, rules.label, rules.description],
  pageSize: 20,
  forSensors: ["read"],
  create: CreateRule,
  update: UpdateRule,

  draft: async (c, { action_params = {}, ...body }) => ({
    description: null,
    conditions: {},
    trigger_params: {},
    permission_set_refs: null,
    key_use: null,
    throttle: null,
    debounce: null,
    threshold: null,
    enabled: true,
    is_adhoc: true,
    ...body,
    ...(await sealFor(c, body.action_ref, action_params)),
  }),

  revise: async (c, { action_params, ...body }, row) => ({
    ...body,
    ...(action_params && (await sealFor(c, row.action_ref, action_params, row))),
  }),

  /** Whoever changes when or how a rule fires, or switches it on, answers for all of it. */
  async vet(c, saving) {
    const rule = saving.next;
    refuseChanges(saving, "cannot change; create another rule", "pack_ref", "action_ref", "trigger_ref");
    const action = await mustExist(c.env, "action", actions, rule.action_ref);
    const trigger = await mustExist(c.env, "trigger", triggers, rule.trigger_ref);
    demand(c, "actions", "execute", action, "the rule runs it");
    await authorizeHandingOn(c, rule.permission_set_refs, saving.previous?.permission_set_refs);
    const { errors, warnings, keys, readsPackConfig } = checkRule(
      { ...rule, action_params: parametersOf(c.env, rule) },
      trigger,
      action,
      Date.now(),
    );
    if (Object.keys(errors).length > 0) throw invalid(errors);
    if (readsPackConfig)
      await authorizePackSecrets(c, rule.pack_ref, "the rule reads that pack's config, which has secrets");
    return { warnings, columns: { key_use: await authorizeKeyTemplates(c, keys) } };
  },
};
