/** What work asks of a runner, whether a runner has it, and how to say that none does. */
import type { Labels } from "../../schema/definitions.ts";
import { type Runtime, UNIVERSAL_RUNTIMES } from "../../schema/runner-protocol.ts";
import { satisfies } from "../registry/versions.ts";

export interface Demand {
  /** Sorted, so that equal demands have equal JSON. */
  labels: [name: string, value: string][];
  /** Null when any runner can try. */
  runtime: { name: string; range: string | null } | null;
}

export interface Abilities {
  labels: Labels;
  runtimes: { name: string; versions: string[] }[];
}

export interface Candidate extends Abilities {
  cordoned: boolean;
  draining: boolean;
}

/** The label `pool` is left out: it has already picked the pool. */
export function demandOf(selector: Labels, { name, version_range, config }: Runtime): Demand {
  const labels = Object.entries(selector).filter(([label]) => label !== "pool");
  const isUniversal = config !== null || UNIVERSAL_RUNTIMES.includes(name);
  return {
    labels: labels.sort(([a], [b]) => (a < b ? -1 : 1)),
    runtime: isUniversal ? null : { name, range: version_range },
  };
}

export function meets(runner: Abilities, demand: Demand): boolean {
  return hasLabels(runner, demand) && hasRuntime(runner, demand);
}

export const takesWork = (runner: Candidate): boolean => !runner.cordoned && !runner.draining;

/** Why none of the connected runners could take this work even when idle; null if one could. */
export function shortageOf(demand: Demand, connected: Candidate[], pool: string): string | null {
  if (connected.length === 0) return `No runner is connected to the pool '${pool}'`;
  const labels = demand.labels.map(([name, value]) => `${name}=${value}`).join(", ");
  const labelled = connected.filter((runner) => hasLabels(runner, demand));
  if (labelled.length === 0) {
    return `No runner in the pool '${pool}' has the label${demand.labels.length > 1 ? "s" : ""} ${labels}`;
  }
  const able = labelled.filter((runner) => hasRuntime(runner, demand));
  if (demand.runtime && able.length === 0) {
    const { name, range } = demand.runtime;
    const found = [...new Set(labelled.flatMap((runner) => versionsOf(runner, name) ?? []))].sort();
    const lacking = found.length > 0 ? `${name} ${range}, only ${found.join(", ")}` : `the runtime ${name}`;
    return `No runner in the pool '${pool}'${labels && ` with ${labels}`} has ${lacking}`;
  }
  if (able.some(takesWork)) return null;
  const states = new Set(able.map((runner) => (runner.cordoned ? "cordoned" : "draining")));
  return `Every runner in the pool '${pool}' that could take it is ${[...states].sort().join(" or ")}`;
}

function hasLabels(runner: Abilities, { labels }: Demand): boolean {
  return labels.every(([name, value]) => runner.labels[name] === value);
}

function hasRuntime(runner: Abilities, { runtime }: Demand): boolean {
  if (runtime === null) return true;
  const versions = versionsOf(runner, runtime.name);
  if (versions === undefined) return false;
  const { range } = runtime;
  return !range || versions.some((version) => satisfies(version, range));
}

function versionsOf(runner: Abilities, runtime: string): string[] | undefined {
  return runner.runtimes.find(({ name }) => name === runtime)?.versions;
}
