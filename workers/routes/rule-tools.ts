import { Item, RefParams } from "../../schema/api/common.ts";
import {
  Backtest,
  Counter,
  CounterIncrement,
  CounterReset,
  RuleDraft,
  RuleTest,
  RuleTrial,
} from "../../schema/api/rule-tools.ts";
import { ruleKind } from "../catalog/kinds/rules.ts";
import { findFor } from "../catalog/reads.ts";
import { type Caller, needsOnTarget, orVerb, route } from "../http/route.ts";
import { backtestRule, testRule } from "../rules/trials.ts";

/** The value is given both under `data` and at top level, since sensors are written against either. */
const CounterReply = Counter.extend({ data: Counter });
const counterReply = (value: number) => ({ value, data: { value } });

const CHANGE_COUNTER = orVerb(needsOnTarget("rules", "update", "sensor"), "read");

/** A sensor may change the counters of the rules that it may read: those on its triggers. */
async function counterOf(c: Caller, verb: "read" | "update", ref: string) {
  const { id } = await findFor(c, c.principal.token_type === "sensor" ? "read" : verb, ruleKind, ref);
  return c.env.RULE_STATE.getByName(String(id));
}

export const ruleToolRoutes = [
  route({
    method: "POST",
    path: "/api/v1/rules/{ref}/test",
    summary: "Try a rule on a payload, running nothing",
    access: needsOnTarget("rules", "read"),
    params: RefParams,
    body: RuleTest,
    response: Item(RuleTrial),
    handler: async (c) => ({
      data: await testRule(c, await findFor(c, "read", ruleKind, c.params.ref), c.body),
    }),
  }),
  route({
    method: "POST",
    path: "/api/v1/rules/backtest",
    summary: "Try a draft rule on its trigger's latest events",
    access: needsOnTarget("events", "read"),
    body: RuleDraft,
    response: Item(Backtest),
    handler: async (c) => ({ data: await backtestRule(c, c.body) }),
  }),
  route({
    method: "GET",
    path: "/api/v1/rules/{ref}/counter",
    summary: "Read a rule's counter",
    access: needsOnTarget("rules", "read", "sensor"),
    params: RefParams,
    response: CounterReply,
    handler: async (c) => counterReply(await (await counterOf(c, "read", c.params.ref)).counter()),
  }),
  route({
    method: "POST",
    path: "/api/v1/rules/{ref}/counter/increment",
    summary: "Add to a rule's counter",
    access: CHANGE_COUNTER,
    params: RefParams,
    body: CounterIncrement,
    response: CounterReply,
    handler: async (c) =>
      counterReply(await (await counterOf(c, "update", c.params.ref)).increment(c.body.by)),
  }),
  route({
    method: "POST",
    path: "/api/v1/rules/{ref}/counter/reset",
    summary: "Set a rule's counter, by default to 0",
    access: CHANGE_COUNTER,
    params: RefParams,
    body: CounterReset,
    response: CounterReply,
    handler: async (c) =>
      counterReply(await (await counterOf(c, "update", c.params.ref)).reset(c.body.value)),
  }),
];
