import type { Command, OptionValues } from "commander";
import type { Item } from "../../schema/api/common.ts";
import type { CreateTrigger, Trigger, TriggerRow } from "../../schema/api/triggers.ts";
import type { Delivery, WebhookConfig, WebhookConfigUpdate } from "../../schema/api/webhooks.ts";
import { isJsonObject } from "../../schema/json.ts";
import { at } from "../client.ts";
import type { Cli } from "../context.ts";
import { readSecret } from "../input.ts";
import { fieldsOf } from "../terminal/output.ts";
import { note } from "../terminal/text.ts";
import { handle, type Paging, printList, subcommand, withPaging } from "./define.ts";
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

const webhookUrl = (cli: Cli, { webhook_key }: Trigger) =>
  webhook_key && `${cli.api.url}/api/v1/webhooks/${webhook_key}`;

const GUARDS: Flag<WebhookConfigUpdate>[] = [
  [
    "--hmac <document>",
    "scheme, algorithm, secret and previous_valid_seconds; null for no signature",
    "hmac",
  ],
  ["--rate-limit <document>", "requests and window_seconds; null for no limit", "rate_limit"],
  [
    "--allow <list>",
    "addresses and CIDR blocks that may call it, comma-separated; '' for any",
    "ip_whitelist",
  ],
  ["--max-kb <number>", "the largest body", "payload_size_limit_kb"],
  ["--dedupe <document>", "header or path that identifies a delivery, and window_seconds", "dedupe"],
  ["--shards <number>", "how many inboxes share its traffic", "shards"],
];

async function configure(cli: Cli, ref: string, options: OptionValues): Promise<void> {
  const { out } = cli;
  const body = await bodyOf(GUARDS, options);
  if (options.allow === "") body.ip_whitelist = null;
  if (options.scheme || options.secret) {
    const secret = options.secret ? await readSecret("--secret", options.secret) : null;
    const hmac = isJsonObject(body.hmac) ? body.hmac : {};
    body.hmac = { ...hmac, ...(options.scheme && { scheme: options.scheme }), ...(secret && { secret }) };
  }
  const isChange = Object.keys(body).length > 0;
  const path = at`/triggers/${ref}/webhooks/config`;
  const { data } = await cli.api.call<Item<WebhookConfig>>(
    isChange ? "PUT" : "GET",
    path,
    isChange ? body : undefined,
  );
  out.item(data);
  if (data.hmac?.secret) note("Give the sender this secret now: it is not shown again.");
}

function webhookCommands(group: Command): void {
  const verbs = {
    enable: "Give a trigger a webhook, and print its URL",
    regenerate: "Replace its URL; the old one stops working",
    disable: "Take its webhook away",
  };
  for (const [verb, description] of Object.entries(verbs)) {
    subcommand(group, `${verb} <ref>`, description, "ops.push").action(
      handle(async (cli, ref: string) => {
        const trigger = await cli.api.post<Trigger>(at`/triggers/${ref}/webhooks/${verb}`);
        cli.out.say(trigger, webhookUrl(cli, trigger) ?? `Trigger ${ref} has no webhook now`);
      }),
    );
  }

  const examples = [
    "ops.push",
    "ops.push --scheme github",
    "ops.push --allow 10.0.0.0/8 --rate-limit '{requests: 60}'",
  ] as const;
  addFlags(subcommand(group, "config <ref>", "Show or change its guards", ...examples), GUARDS)
    .option("--scheme <name>", "require a signature: generic, github, gitlab, stripe, slack or standard")
    .option("--secret <source>", "the signing secret: @file or - for stdin; by default a new one is made")
    .option(...FILE_FLAG)
    .action(handle(configure));

  withPaging(subcommand(group, "deliveries <ref>", "List the requests that it received", "ops.push")).action(
    handle((cli, ref: string, paging: Paging) =>
      printList<Delivery>(cli, at`/triggers/${ref}/webhooks/deliveries`, {}, paging, {
        received: (delivery) => delivery.created,
        from: (delivery) => delivery.source_ip,
        status: (delivery) => delivery.status_code,
        event: (delivery) => delivery.event_id,
        bytes: (delivery) => delivery.payload_size_bytes,
        error: (delivery) => delivery.error_message,
      }),
    ),
  );
}

export function triggerCommands(group: Command): void {
  addResourceCommands<TriggerRow, CreateTrigger>(group, {
    noun: "trigger",
    path: "/triggers",
    sample: ["ops.push", "--label 'Git push'", "--description 'A push to any branch'"],
    columns: {
      ref: (trigger) => trigger.ref,
      enabled: (trigger) => trigger.enabled,
      webhook: (trigger) => trigger.webhook_enabled,
      description: (trigger) => trigger.description ?? trigger.label,
    },
    filters: BY_PACK,
    fixed: [IN_PACK, ["--type <type>", "interval, cron or one_shot make it a timer", "type"]],
    fields: [
      ...DESCRIBED,
      ["--param-schema <document>", "the schema of a rule's settings for it", "param_schema"],
      ["--out-schema <document>", "its payload's schema", "out_schema"],
    ],
    complete: completeComponent,
    async show(cli, path) {
      const trigger = await cli.api.get<Trigger>(path);
      cli.out.show(trigger, () => fieldsOf({ ...trigger, webhook_url: webhookUrl(cli, trigger) }));
    },
    isSwitchable: true,
  });
  webhookCommands(
    subcommand(group, "webhook", "Manage a trigger's webhook", "enable ops.push", "deliveries ops.push"),
  );
}
