/** A rule meets an event. Live events, tests and backtests all come through here. Nothing here throws. */
import { messageOf } from "../../schema/errors.ts";
import { type Match, matchConditions } from "../conditions/conditions.ts";
import { type EventFacts, eventRoots } from "../conditions/event.ts";
import { renderTemplate, type Template } from "../expression/template.ts";
import type { Gate } from "../gates/gates.ts";
import { markSecrets } from "../parameters/schema.ts";
import { isValueObject, type Value, type ValueObject } from "../secret.ts";
import type { CompiledRule } from "./compile.ts";

/** A compiled rule, with what its templates may read. */
export interface Program extends CompiledRule {
  /** Null for a draft. */
  id: number | null;
  ref: string;
  packConfig: Value;
  keystore: ValueObject;
}

interface Rendering<Result> {
  value: Result;
  warnings: string[];
  /** Why it could not be rendered, in which case the value is empty. */
  error: string | null;
}

function ownRoots({ id, ref, packConfig, keystore }: Program, timestamp: string): ValueObject {
  return { pack: { config: packConfig }, keystore, system: { timestamp, rule: { id, ref } } };
}

export function matchRule(program: Program, event: EventFacts): Match {
  const filtered = matchConditions(program.filters, event);
  return filtered.matched
    ? matchConditions(program.conditions, event, ownRoots(program, event.created))
    : filtered;
}

function render(
  template: Template,
  program: Program,
  event: EventFacts,
  timestamp: string,
): Rendering<Value> {
  try {
    const roots = { ...eventRoots(event), ...ownRoots(program, timestamp) };
    return { ...renderTemplate(template, { roots }), error: null };
  } catch (error) {
    return { value: null, warnings: [], error: messageOf(error) };
  }
}

/** What the action calls secret is a secret from here on, wherever its value came from. */
export function renderParameters(
  program: Program,
  event: EventFacts,
  timestamp: string,
): Rendering<ValueObject> {
  const { value, ...rest } = render(program.parameters, program, event, timestamp);
  return { ...rest, value: isValueObject(value) ? markSecrets(program.actionSchema, value) : {} };
}

/** A gate without a key has one window, under null. */
export function renderGateKey(program: Program, gate: Gate, event: EventFacts): Rendering<Value> {
  const template = program.gateKeys[gate];
  return template
    ? render(template, program, event, event.created)
    : { value: null, warnings: [], error: null };
}
