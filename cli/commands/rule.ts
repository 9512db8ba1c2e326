import type { Command, OptionValues } from "commander";
import type { Backtest, RuleTrial } from "../../schema/api/rule-tools.ts";
import type { CreateRule, Rule } from "../../schema/api/rules.ts";
import { at } from "../client.ts";
import { DOCUMENT_FORMS, pairsOf, readDocument } from "../input.ts";
import { fieldsOf, tableOf } from "../terminal/output.ts";
import { warn } from "../terminal/text.ts";
import { handle, repeated, subcommand, wholeNumber } from "./define.ts";
import {
  addFlags,
  addResourceCommands,
  BY_PACK,
  bodyOf,
  completeComponent,
  DESCRIBED,
  FILE_FLAG,
  type Flag,
  IN_PACK,
} from "./resource.ts";

const ENDS: Flag<CreateRule>[] = [
  IN_PACK,
  ["--trigger <ref>", "the trigger that it listens to", "trigger_ref"],
  ["--action <ref>", "the action that it runs", "action_ref"],
];

const MATCHING: Flag<CreateRule>[] = [
  ["--conditions <document>", "which events it fires for", "conditions"],
  ["--when <expression>", "the same, as one expression", "conditions"],
  ["--action-params <document>", "the action's parameters, with templates", "action_params"],
  ["--trigger-params <document>", "the trigger's settings, or filters", "trigger_params"],
];

const withExpression = ({ when }: OptionValues) =>
  when === undefined ? {} : { conditions: { expression: when } };

const MOST_IDS_SHOWN = 20;
const someOf = (ids: number[] = []) =>
  ids.length > MOST_IDS_SHOWN ? [...ids.slice(0, MOST_IDS_SHOWN), "…"] : ids;

function describeBacktest({ events_checked, matched_count, saved, samples }: Backtest): string {
  const summary = fieldsOf({
    matches: `${matched_count} of the last ${events_checked} events`,
    "the saved rule matches": saved?.matched_count,
    "newly matched": someOf(saved?.newly_matched),
    "no longer matched": someOf(saved?.no_longer_matched),
  });
  const table = tableOf(samples, {
    event: (sample) => sample.event,
    matched: (sample) => sample.matched,
    "parameters, or why not": (sample) => sample.error ?? sample.action_params ?? sample.reason,
  });
  return samples.length === 0 ? summary : `${summary}\n\n${table}`;
}

export function ruleCommands(group: Command): void {
  addResourceCommands<Rule, CreateRule>(group, {
    noun: "rule",
    path: "/rules",
    sample: [
      "ops.on_push",
      `--trigger ops.push --action core.echo --action-params '{message: "{{ event.payload.ref }}"}'`,
      `--when "event.payload.ref == 'refs/heads/main'"`,
    ],
    columns: {
      ref: (rule) => rule.ref,
      trigger: (rule) => rule.trigger_ref,
      action: (rule) => rule.action_ref,
      enabled: (rule) => rule.enabled,
    },
    filters: [
      ...BY_PACK,
      ["--trigger <ref>", "on this trigger", "trigger_ref"],
      ["--action <ref>", "that run this action", "action_ref"],
    ],
    fixed: ENDS,
    fields: [
      ...DESCRIBED,
      ...MATCHING,
      ["--throttle <document>", "limit, window_seconds and key", "throttle"],
      ["--debounce <document>", "seconds, max_seconds and key", "debounce"],
      ["--threshold <document>", "count, window_seconds and key", "threshold"],
      ["--permission-sets <list>", "what its executions may do, comma-separated", "permission_set_refs"],
    ],
    complete: (cli, body, options, isNew) =>
      completeComponent(cli, Object.assign(body, withExpression(options)), options, isNew),
    isSwitchable: true,
  });

  subcommand(
    group,
    "test <ref>",
    "Say whether a payload would fire it; runs nothing",
    "ops.on_push --payload @push.json",
  )
    .option("--payload <document>", DOCUMENT_FORMS, "{}")
    .option("--header <name=value>", "a request header; repeat for more", repeated)
    .action(
      handle(async (cli, ref: string, options: { payload: string; header?: string[] }) => {
        const payload = await readDocument("--payload", options.payload);
        const headers = Object.fromEntries(pairsOf("--header", options.header));
        cli.out.item(await cli.api.post<RuleTrial>(at`/rules/${ref}/test`, { payload, headers }));
      }),
    );

  const examples = [`ops.on_push --when "event.payload.forced"`, "--file draft.yaml"] as const;
  addFlags(
    subcommand(group, "backtest [ref]", "Try a rule, or a change to it, on past events", ...examples),
    [...ENDS, ...MATCHING],
  )
    .option(...FILE_FLAG)
    .option("--limit <count>", "how many of the latest events to try (1000)", wholeNumber)
    .action(
      handle(async (cli, ref: string | undefined, options: OptionValues) => {
        const draft = { ...(await bodyOf([...ENDS, ...MATCHING], options)), ...withExpression(options) };
        const backtest = await cli.api.post<Backtest>("/rules/backtest", {
          ...draft,
          ...(ref && { ref }),
          limit: options.limit,
        });
        backtest.warnings.forEach(warn);
        cli.out.show(backtest, () => describeBacktest(backtest));
      }),
    );
}
