import type { Command } from "commander";
import type { Event, EventRow, EventTrace } from "../../schema/api/events.ts";
import type { Cli } from "../context.ts";
import { DOCUMENT_FORMS, readDocument } from "../input.ts";
import { paintWord } from "../terminal/table.ts";
import { printable } from "../terminal/text.ts";
import {
  handle,
  type Paging,
  printList,
  recordCommand,
  subcommand,
  withExamples,
  withPaging,
} from "./define.ts";

const RULE_FLAG = ["--rule <ref>", "offer it to this rule alone"] as const;

function announce(cli: Cli, event: Event): void {
  cli.out.say(
    event,
    `Raised event ${event.id} on ${event.trigger_ref}\nSee what it fired with: attune event trace ${event.id}`,
  );
}

/** Not a table, since the reason is the point and must never be cut. */
function describeTrace({ trigger_ref, rules, omitted }: EventTrace): string {
  if (rules.length === 0) return printable(`No rule listened to ${trigger_ref} when this event came.`);
  const lines = rules.map(({ rule_ref, outcome, execution, reason }) => {
    const details = [execution === null ? null : `execution ${execution}`, reason].filter(Boolean).join(": ");
    return `${printable(rule_ref)}: ${paintWord(outcome.replace("_", " "))}${details && `\n  ${printable(details)}`}`;
  });
  return [...lines, ...(omitted > 0 ? [`${omitted} more rules did not fire.`] : [])].join("\n");
}

export function eventCommands(group: Command): void {
  withExamples(group, "list --trigger ops.push", "trace 42");
  withPaging(subcommand(group, "list", "List events, newest first", "", "--trigger ops.push"))
    .option("--trigger <ref>", "of this trigger")
    .option("--rule <ref>", "addressed to this rule")
    .option("--source <source>", "from this source, such as webhook")
    .action(
      handle((cli, options: Paging & { trigger?: string; rule?: string; source?: string }) =>
        printList<EventRow>(
          cli,
          "/events",
          { trigger_ref: options.trigger, rule_ref: options.rule, source: options.source },
          options,
          {
            id: (event) => event.id,
            trigger: (event) => event.trigger_ref,
            source: (event) => event.source_ref,
            created: (event) => event.created,
          },
        ),
      ),
    );

  recordCommand(group, "show", "Show an event with its payload").action(
    handle(async (cli, id: number) => cli.out.item(await cli.api.get<Event>(`/events/${id}`))),
  );

  subcommand(
    group,
    "emit <trigger>",
    "Raise an event",
    "ops.push --payload '{ref: refs/heads/main}'",
    "ops.push --payload @push.json",
  )
    .option("--payload <document>", DOCUMENT_FORMS, "{}")
    .option(...RULE_FLAG)
    .action(
      handle(async (cli, trigger_ref: string, options: { payload: string; rule?: string }) => {
        const payload = await readDocument("--payload", options.payload);
        announce(cli, await cli.api.post("/events", { trigger_ref, payload, rule_ref: options.rule }));
      }),
    );

  recordCommand(group, "trace", "Say why each rule did or did not fire").action(
    handle(async (cli, id: number) => {
      const trace = await cli.api.get<EventTrace>(`/events/${id}/trace`);
      cli.out.show(trace, () => describeTrace(trace));
    }),
  );

  recordCommand(group, "replay", "Raise it again, as a new event", "42 --rule ops.on_push")
    .option(...RULE_FLAG)
    .action(
      handle(async (cli, id: number, { rule }: { rule?: string }) =>
        announce(cli, await cli.api.post(`/events/${id}/replay`, { rule_ref: rule })),
      ),
    );
}
