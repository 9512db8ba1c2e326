/** Turns policies into the permits of a `Line`. A permit is `<kind>:<policy id>:<key>`. */
import { isJsonObject, type Json, type JsonObject, stringifyJson } from "../../schema/json.ts";
import type { Policy } from "../../schema/tables/catalog.ts";

export type Limits = Pick<Policy, "id" | "ref" | "concurrency" | "rate_limit">;

const slotPermit = (policy: Limits, key: string) => `slot:${policy.id}:${key}`;
const ratePermit = (policy: Limits) => `rate:${policy.id}:`;

export const isSlot = (permit: string) => permit.startsWith("slot:");
export const isRate = (permit: string) => permit.startsWith("rate:");

export function permitsUnder(policy: Limits, key: string): string[] {
  return [
    ...(policy.concurrency ? [slotPermit(policy, key)] : []),
    ...(policy.rate_limit ? [ratePermit(policy)] : []),
  ];
}

/** The permits that do not depend on an execution's parameters. */
export function commonPermitsUnder(policy: Limits): string[] {
  return permitsUnder(policy, "").filter((permit) => !(isSlot(permit) && isKeyed(policy)));
}

export const isKeyed = (policy: Limits) => (policy.concurrency?.parameters.length ?? 0) > 0;

export function policyOf<P extends Limits>(permit: string, policies: readonly P[]): P | undefined {
  const id = Number(permit.split(":", 2)[1]);
  return policies.find((policy) => policy.id === id);
}

/** A permit whose policy is gone limits nothing. */
export function limitOf(permit: string, policies: readonly Limits[]): number {
  const policy = policyOf(permit, policies);
  return (isSlot(permit) ? policy?.concurrency?.limit : policy?.rate_limit?.max_executions) ?? Infinity;
}

/** The values that a per-parameter limit tells executions apart by. Equal values give equal text. */
export function keyValues(policy: Limits, parameters: JsonObject): string {
  return stringifyJson(
    (policy.concurrency?.parameters ?? []).map((path) => sorted(valueAt(parameters, path))),
  );
}

export function describeWait(permit: string, policy: Limits): string {
  const { concurrency, rate_limit: rate } = policy;
  if (isRate(permit) && rate) {
    return `Policy ${policy.ref} allows ${rate.max_executions} starts in ${rate.window_seconds} s`;
  }
  const scope = isKeyed(policy) ? ` for each ${concurrency?.parameters.join(" and ")}` : "";
  return `Policy ${policy.ref} allows ${concurrency?.limit} at a time${scope}`;
}

function valueAt(parameters: JsonObject, path: string): Json {
  const member = (value: Json, key: string) =>
    (isJsonObject(value) && Object.hasOwn(value, key) ? value[key] : null) ?? null;
  return member(parameters, path) ?? path.split(".").reduce(member, parameters);
}

function sorted(value: Json): Json {
  if (Array.isArray(value)) return value.map(sorted);
  if (!isJsonObject(value)) return value;
  const members = Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1));
  return Object.fromEntries(members.map(([key, member]) => [key, sorted(member)]));
}
