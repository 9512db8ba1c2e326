import type { Address } from "../../durable-objects/addresses.ts";
import { tellActors } from "../../durable-objects/catalog-changes.ts";
import type { Env } from "../../durable-objects/env.ts";
import { ruleNotices } from "../../durable-objects/feed/notices.ts";
import { publish } from "../../durable-objects/feed/publish.ts";
import { poolOfSensor } from "../../durable-objects/runner-pool/pools.ts";
import { isTimerType } from "../../engine/timers/timer.ts";
import { inboxNamesOf } from "../../engine/webhook/shards.ts";
import { type Changed, type Reach, readReach } from "../../store/catalog/reach.ts";
import { forgetRecentAccess } from "../auth/recent.ts";

/**
 * Every write to a definition goes through here. It resolves once each actor that depended on the definition
 * before the write, or does after it, has dropped its copy: that is why the next event sees the change.
 */
export async function changeCatalog<T>(env: Env, changed: Changed, write: () => Promise<T>): Promise<T> {
  const before = await readReach(env, changed);
  const result = await write();
  if (changed.kind === "pack" || changed.kind === "sensor") forgetRecentAccess();
  const after = await readReach(env, changed);
  await tellActors(env, [...actorsOf(before), ...actorsOf(after), ...actorsOfDeletedRules(before, after)]);
  // Only now: a sensor that its pool found subscribed, and so left running, must not miss the notice.
  await publish(env, ruleNotices(before.rules, after.rules));
  return result;
}

function actorsOf({ actions, rules, triggers, sensors, limiters }: Reach): Address[] {
  const timers = new Set(triggers.filter(({ type }) => isTimerType(type)).map(({ ref }) => ref));
  const withState = rules.filter(
    (rule) => timers.has(rule.trigger_ref) || rule.throttle || rule.debounce || rule.threshold,
  );
  return [
    ...actions.map(({ ref }): Address => `queue:${ref}`),
    ...limiters.map(({ id }): Address => `limiter:${id}`),
    ...triggers.flatMap(inboxNamesOf).map((name): Address => `inbox:${name}`),
    ...withState.map(({ id }): Address => `rule:${id}`),
    ...sensors.map((sensor): Address => `pool:${poolOfSensor(sensor)}`),
  ];
}

/** Any rule may have a counter, which its actor erases on finding the rule gone. */
function actorsOfDeletedRules(before: Reach, after: Reach): Address[] {
  const remaining = new Set(after.rules.map(({ id }) => id));
  return before.rules.filter(({ id }) => !remaining.has(id)).map(({ id }): Address => `rule:${id}`);
}
