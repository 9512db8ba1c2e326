/** Leads to a first fired rule. Its progress is read from the catalog, so it survives a reload. */
import type { ComponentChildren } from "preact";
import type { CreateRule, Rule } from "../../../schema/api/rules.ts";
import type { TriggerRow } from "../../../schema/api/triggers.ts";
import { Button } from "../../components/button.tsx";
import { Card } from "../../components/layout.tsx";
import { Load } from "../../components/load.tsx";
import { post } from "../../lib/api.ts";
import { hasCode } from "../../lib/http.ts";
import { useList } from "../../lib/use-data.ts";
import { can } from "../../lib/user.ts";
import { TestSender } from "../triggers/test-sender.tsx";

const PACK = { ref: "starter", label: "Starter", description: "A first webhook and rule." };
const TRIGGER = { ref: "starter.hello", pack_ref: PACK.ref, label: "Hello" };
const RULE = {
  ref: "starter.greet",
  pack_ref: PACK.ref,
  label: "Greet whoever says hello",
  trigger_ref: TRIGGER.ref,
  conditions: { expression: "event.payload.name != null" },
  action_ref: "core.echo",
  action_params: { message: "Hello, {{ event.payload.name }}" },
} satisfies CreateRule;

export const canFollowGuide = () =>
  (["packs", "triggers", "rules"] as const).every((resource) => can("create", resource, {})) &&
  can("read", "enforcements", {});

/** An earlier try may have got halfway. */
function unlessPresent(error: unknown): void {
  if (!hasCode(error, "CONFLICT")) throw error;
}

async function createWebhook(): Promise<void> {
  await post("/packs", PACK).catch(unlessPresent);
  await post("/triggers", TRIGGER).catch(unlessPresent);
  await post(`/triggers/${TRIGGER.ref}/webhooks/enable`);
}

function Steps({ done }: { done: number }) {
  const step = (index: number, title: string, about: ComponentChildren, action: ComponentChildren) => (
    <li class={index < done ? "done" : undefined} aria-current={index === done && "step"}>
      <div class="stack tight">
        <div>
          <h3>{title}</h3>
          <p class="muted">{about}</p>
        </div>
        {index === done && <div>{action}</div>}
      </div>
    </li>
  );
  return (
    <ol class="steps">
      {step(
        0,
        "Create a webhook",
        <>
          A trigger is a kind of event. This makes <code>{TRIGGER.ref}</code>, with a URL to post events to.
        </>,
        <Button kind="primary" onClick={createWebhook}>
          Create the webhook
        </Button>,
      )}
      {step(
        1,
        "Add a rule",
        <>
          A rule runs an action for the events that it matches. This one runs <code>{RULE.action_ref}</code>{" "}
          with <code>{RULE.action_params.message}</code> for each event that has a name.
        </>,
        <Button kind="primary" onClick={() => post("/rules", RULE)}>
          Add the rule
        </Button>,
      )}
      {step(
        2,
        "Send an event",
        "Post to the webhook, and see what the rule made of it.",
        <TestSender trigger={TRIGGER.ref} example={{ name: "world" }} brief />,
      )}
    </ol>
  );
}

export function Guide() {
  const triggers = useList<TriggerRow>(`/triggers?search=${TRIGGER.ref}`);
  const rules = useList<Rule>(`/rules?search=${RULE.ref}`);
  const hasRule = rules.data?.data.some(({ ref }) => ref === RULE.ref);
  return (
    <div class="narrow stack">
      <Card flush title="Fire your first rule">
        <Load from={triggers}>
          {({ data }) => {
            const hasWebhook = data.some(
              ({ ref, webhook_enabled }) => ref === TRIGGER.ref && webhook_enabled,
            );
            return <Steps done={hasWebhook ? (hasRule ? 2 : 1) : 0} />;
          }}
        </Load>
      </Card>
      <p class="muted">
        Or <a href="/new-rule">write a rule of your own</a>, <a href="/actions">run an action by hand</a> or{" "}
        <a href="/install-pack">install a pack</a>.
      </p>
    </div>
  );
}
