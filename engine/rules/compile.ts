import { AttuneError, type FieldErrors } from "../../schema/errors.ts";
import type { Action, Rule, Trigger } from "../../schema/tables/catalog.ts";
import { type Conditions, compileConditions, conditionKeys } from "../conditions/conditions.ts";
import { RULE_ROOTS } from "../conditions/event.ts";
import { compileFilters } from "../conditions/filters.ts";
import { compileTemplate, referencedKeys, type Template } from "../expression/template.ts";
import { GATES, type Gate } from "../gates/gates.ts";
import { normalizeSchema, type ParameterSchema } from "../parameters/schema.ts";
import type { ValueObject } from "../secret.ts";
import { withoutTimerSettings } from "./trigger-params.ts";

export type RuleSource = Pick<Rule, "conditions" | "trigger_params" | Gate> & { action_params: ValueObject };
export type TriggerSource = Pick<Trigger, "type" | "param_schema" | "out_schema">;
export type ActionSource = Pick<Action, "param_schema">;

export interface CompiledRule {
  filters: Conditions;
  conditions: Conditions;
  parameters: Template;
  gateKeys: Partial<Record<Gate, Template>>;
  actionSchema: ParameterSchema;
  /** The refs of all keys that it may read, whether or not they exist. */
  keys: string[];
}

/** Finds all faults at once. The trigger and the action may be missing, as when their pack is not installed. */
export function compileRule(
  rule: RuleSource,
  trigger: TriggerSource | undefined,
  action: ActionSource | undefined,
): { compiled: CompiledRule | undefined; errors: FieldErrors } {
  const errors: FieldErrors = {};
  const attempt = <Part>(field: string, compile: () => Part): Part | undefined => {
    try {
      return compile();
    } catch (error) {
      if (!(error instanceof AttuneError)) throw error;
      Object.assign(errors, error.details ?? { [field]: [error.message] });
      return undefined;
    }
  };
  const template = (path: string, source: ValueObject | string) =>
    attempt(path, () => compileTemplate(source, { path, roots: RULE_ROOTS }));

  const filters = attempt("trigger_params", () =>
    compileFilters(
      withoutTimerSettings(rule.trigger_params, trigger),
      normalizeSchema(trigger?.param_schema ?? null),
    ),
  );
  const conditions = attempt("conditions", () => compileConditions(rule.conditions));
  const parameters = template("action_params", rule.action_params);
  const gateKeys: CompiledRule["gateKeys"] = {};
  for (const gate of GATES) {
    const key = rule[gate]?.key;
    if (key) gateKeys[gate] = template(`${gate}.key`, key);
  }
  if (!filters || !conditions || !parameters || Object.keys(errors).length > 0)
    return { compiled: undefined, errors };

  const templateKeys = [parameters, ...Object.values(gateKeys)].flatMap(referencedKeys);
  const keys = [...new Set([...conditionKeys(conditions), ...templateKeys])];
  const actionSchema = normalizeSchema(action?.param_schema ?? null);
  return { compiled: { filters, conditions, parameters, gateKeys, actionSchema, keys }, errors };
}
