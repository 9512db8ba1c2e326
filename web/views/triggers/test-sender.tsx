import type { Event } from "../../../schema/api/events.ts";
import type { Trigger } from "../../../schema/api/triggers.ts";
import type { WebhookConfig, WebhookReceipt } from "../../../schema/api/webhooks.ts";
import { type JsonObject, stringifyJson } from "../../../schema/json.ts";
import { Load } from "../../components/load.tsx";
import { toast } from "../../components/overlay.tsx";
import { textOf } from "../../forms/codecs.ts";
import { objectOr } from "../../forms/fields.tsx";
import { SchemaForm } from "../../forms/schema-form.tsx";
import { post } from "../../lib/api.ts";
import { bodyOf, send } from "../../lib/http.ts";
import { navigate } from "../../lib/router.ts";
import { signatureHeaders } from "../../lib/sign.ts";
import { useItem } from "../../lib/use-data.ts";
import { can } from "../../lib/user.ts";

const PAYLOAD = { type: "object", required: true };
const HEADERS = { type: "object", placeholder: '{"X-GitHub-Event": "push"}' };
const SECRET = {
  type: "string",
  secret: true,
  title: "Signing secret",
  description: "Your browser signs the request with it. If empty, it goes unsigned.",
};

export const canSendTo = (trigger: Trigger) =>
  trigger.webhook_key !== null || can("create", "events", trigger);

/** With no token, just as a sender would, so that every check applies. Resolves to the event's id. */
async function deliver(key: string, { hmac }: WebhookConfig, { payload, headers, secret }: JsonObject) {
  const given = Object.entries(objectOr(headers)).map(([name, value]) => [name, textOf(value)]);
  const signature = hmac && secret ? signatureHeaders(hmac, textOf(secret), stringifyJson(payload)) : {};
  const call = {
    method: "POST",
    body: payload,
    headers: { ...Object.fromEntries(given), ...signature },
  } as const;
  const receipt = await bodyOf<Partial<WebhookReceipt>>(await send(`/webhooks/${key}`, call));
  if (receipt.duplicate) toast("That was a repeat of this earlier event, so nothing fired.", "warn");
  return receipt.event_id;
}

interface Props {
  trigger: string;
  example: JsonObject;
  /** Asks only for what is needed. */
  brief?: boolean;
}

export function TestSender({ trigger, example, brief }: Props) {
  const definition = useItem<Trigger>(`/triggers/${trigger}`);
  const settings = useItem<WebhookConfig>(`/triggers/${trigger}/webhooks/config`);
  function form(key: string | null, config: WebhookConfig) {
    async function submit(values: JsonObject) {
      const event = key
        ? await deliver(key, config, values)
        : (await post<Event>("/events", { trigger_ref: trigger, payload: values.payload })).id;
      if (event && can("read", "events")) navigate(`/events/${event}`);
      else toast("The request was accepted");
    }
    const route = key
      ? "It goes to the webhook's URL and through all its checks."
      : "It is raised through the API.";
    return (
      <SchemaForm
        about={brief ? undefined : `${route} Rules that match it will really run.`}
        schema={{
          payload: PAYLOAD,
          ...(key && !brief && { headers: HEADERS }),
          ...(key && config.hmac && { secret: SECRET }),
        }}
        initial={{ payload: example }}
        submit="Send the event"
        onSubmit={submit}
      />
    );
  }
  return (
    <Load from={definition}>
      {({ webhook_key }) => <Load from={settings}>{(config) => form(webhook_key, config)}</Load>}
    </Load>
  );
}
