import type { Command } from "commander";
import type { Item, Success } from "../../schema/api/common.ts";
import type { QueueStats } from "../../schema/api/executions.ts";
import { at } from "../client.ts";
import { confirm } from "../terminal/prompts.ts";
import type { Columns } from "../terminal/table.ts";
import { POLICY_COLUMNS } from "./catalog.ts";
import { handle, type Paging, printList, subcommand, withExamples, withPaging } from "./define.ts";

const queuePath = (action: string) => at`/admin/executor/queues/${action}`;

const COLUMNS: Columns<QueueStats> = {
  action: (queue) => queue.action_ref,
  waiting: (queue) => queue.waiting,
  running: (queue) => queue.running,
  limit: (queue) => queue.limit,
  "mean wait": (queue) => `${queue.avg_wait_time_seconds} s`,
  paused: (queue) => queue.paused,
};

export function adminCommands(admin: Command): void {
  withExamples(admin, "executor queues");
  const group = subcommand(
    admin,
    "executor",
    "See and steer the actions' queues",
    "queues",
    "pause ops.deploy",
  );

  withPaging(subcommand(group, "queues", "List queues, the busiest first", "", "--action ops.deploy"))
    .option("--action <ref>", "only this action's")
    .action(
      handle(async (cli, options: Paging & { action?: string }) => {
        if (options.action === undefined)
          return printList(cli, "/admin/executor/queues", {}, options, COLUMNS);
        return cli.out.item(await cli.api.get<QueueStats>(queuePath(options.action)));
      }),
    );

  withPaging(subcommand(group, "policies", "List the policies", "")).action(
    handle((cli, paging: Paging) => printList(cli, "/admin/executor/policies", {}, paging, POLICY_COLUMNS)),
  );

  subcommand(group, "clear-queue <action>", "Cancel every execution that waits", "ops.deploy --confirm")
    .option("--confirm", "do not ask first")
    .option("-y, --yes", "the same")
    .action(
      handle(async (cli, action: string, options: { confirm?: boolean; yes?: boolean }) => {
        await confirm(`Cancel all that waits for ${action}?`, options.confirm ?? options.yes, "--confirm");
        const { data, message } = await cli.api.call<Success & Item<object>>(
          "POST",
          `${queuePath(action)}/clear`,
        );
        cli.out.say(data, message);
      }),
    );

  const switches = { pause: "Start nothing more, but keep accepting", resume: "Let a paused queue go on" };
  for (const [verb, description] of Object.entries(switches)) {
    subcommand(group, `${verb} <action>`, description, "ops.deploy").action(
      handle(async (cli, action: string) => {
        const queue = await cli.api.post<QueueStats>(`${queuePath(action)}/${verb}`);
        cli.out.say(queue, `The queue of ${action} is ${verb}d, with ${queue.waiting} waiting`);
      }),
    );
  }
}
