/** A rule's `trigger_params` are of two kinds: settings for a sensor or a timer, and filters on events. */
import type { JsonObject } from "../../schema/json.ts";
import { normalizeSchema } from "../parameters/schema.ts";
import { isTimerType, TIMER_SETTINGS } from "../timers/timer.ts";
import type { TriggerSource } from "./compile.ts";

const timerSettingNames = (trigger: TriggerSource | undefined): string[] =>
  isTimerType(trigger?.type) ? TIMER_SETTINGS[trigger.type] : [];

/** The settings among them, with the trigger's defaults for those left out. */
export function triggerSettingsOf(params: JsonObject, trigger: TriggerSource): JsonObject {
  const { fields } = normalizeSchema(trigger.param_schema);
  const names = new Set([...fields.keys(), ...timerSettingNames(trigger)]);
  const settings = [...names].flatMap((name) => {
    const value = (Object.hasOwn(params, name) ? params[name] : undefined) ?? fields.get(name)?.default;
    return value === undefined ? [] : [[name, value] as const];
  });
  return Object.fromEntries(settings);
}

/** A timer's settings are never filters, even if its trigger does not declare them. */
export function withoutTimerSettings(params: JsonObject, trigger: TriggerSource | undefined): JsonObject {
  const names = timerSettingNames(trigger);
  return Object.fromEntries(Object.entries(params).filter(([name]) => !names.includes(name)));
}
