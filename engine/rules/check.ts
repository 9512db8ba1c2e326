import type { FieldErrors } from "../../schema/errors.ts";
import { unknownFilterKeys } from "../conditions/filters.ts";
import { checkValues, normalizeSchema } from "../parameters/schema.ts";
import { isValueObject, type Value } from "../secret.ts";
import { firstDue, isTimerType, readTimer } from "../timers/timer.ts";
import { type ActionSource, compileRule, type RuleSource, type TriggerSource } from "./compile.ts";
import { triggerSettingsOf, withoutTimerSettings } from "./trigger-params.ts";

interface RuleCheck {
  /** Empty if the rule may be saved. */
  errors: FieldErrors;
  warnings: string[];
  /** The refs of all keys that it may read, whether or not they exist. */
  keys: string[];
  /** Goes by the word `pack` in a template or a condition, so it errs on the wide side. */
  readsPackConfig: boolean;
}

/** Everything that can be known of a rule before an event comes. With `now`, it also warns of a time that is past. */
export function checkRule(
  rule: RuleSource,
  trigger: TriggerSource | undefined,
  action: ActionSource | undefined,
  now?: number,
): RuleCheck {
  const { compiled, errors } = compileRule(rule, trigger, action);
  const warnings: string[] = [];
  if (trigger) checkTriggerParams(rule, trigger, { errors, warnings }, now);

  const { debounce } = rule;
  if (debounce?.max_seconds && debounce.max_seconds < debounce.seconds) {
    warnings.push(
      "debounce.max_seconds is less than debounce.seconds, so it alone decides when the rule fires",
    );
  }
  for (const [name, field] of compiled?.actionSchema.fields ?? []) {
    if (field.required && field.default === undefined && !Object.hasOwn(rule.action_params, name)) {
      warnings.push(
        `action_params lacks '${name}', which the action requires, unless a key of that name supplies it`,
      );
    }
  }
  return { errors, warnings, keys: compiled?.keys ?? [], readsPackConfig: readsPackConfig(rule) };
}

function readsPackConfig({ conditions, action_params, throttle, debounce, threshold }: RuleSource): boolean {
  const mentionsPack = (value: Value | undefined, mark: string): boolean => {
    if (typeof value === "string") return value.includes(mark) && /\bpack\b/.test(value);
    const members = Array.isArray(value) || isValueObject(value) ? Object.values(value) : [];
    return members.some((member) => mentionsPack(member, mark));
  };
  const templates = [action_params, throttle?.key, debounce?.key, threshold?.key];
  return mentionsPack(conditions, "") || templates.some((template) => mentionsPack(template, "{{"));
}

function checkTriggerParams(
  { trigger_params }: RuleSource,
  trigger: TriggerSource,
  { errors, warnings }: Pick<RuleCheck, "errors" | "warnings">,
  now: number | undefined,
): void {
  const settings = triggerSettingsOf(trigger_params, trigger);
  const reading = isTimerType(trigger.type) ? readTimer(trigger.type, settings) : undefined;
  const schema = normalizeSchema(trigger.param_schema);
  const faults = { ...checkValues(schema, settings), ...reading?.errors };
  for (const [name, reasons] of Object.entries(faults)) errors[`trigger_params.${name}`] = reasons;

  if (reading?.timer && now !== undefined && firstDue(reading.timer, now) === null) {
    warnings.push("trigger_params.fire_at is in the past, so this rule will not fire");
  }
  const filters = withoutTimerSettings(trigger_params, trigger);
  for (const name of unknownFilterKeys(filters, schema, normalizeSchema(trigger.out_schema))) {
    warnings.push(
      `trigger_params.${name} filters on a field that the trigger's payload schema does not have`,
    );
  }
}
