import type { Trigger } from "../../../schema/api/triggers.ts";
import { DeleteButton, SwitchButton } from "../../components/definition-buttons.tsx";
import { JsonCard } from "../../components/json-view.tsx";
import { Card, Page, Tabs } from "../../components/layout.tsx";
import { Load } from "../../components/load.tsx";
import { Enabled } from "../../components/status.tsx";
import { useItem } from "../../lib/use-data.ts";
import { can } from "../../lib/user.ts";
import { EventList } from "../events/events.tsx";
import { NewRuleLink, RuleList } from "../rules/rules.tsx";
import { Deliveries } from "./deliveries.tsx";
import { canSendTo, TestSender } from "./test-sender.tsx";
import { Webhook } from "./webhook.tsx";

const TIMER_TYPES = ["interval", "cron", "one_shot"];

function Parts({ trigger }: { trigger: Trigger }) {
  const { ref, param_schema, out_schema } = trigger;
  const takesWebhook = trigger.webhook_enabled || !TIMER_TYPES.includes(trigger.type ?? "");
  return (
    <Tabs
      of={{
        webhook: takesWebhook && <Webhook trigger={trigger} />,
        deliveries: takesWebhook && <Deliveries trigger={ref} />,
        test: takesWebhook && canSendTo(trigger) && (
          <div class="narrow">
            <Card title="Send a test event">
              <TestSender trigger={ref} example={{}} />
            </Card>
          </div>
        ),
        rules: can("read", "rules") && <RuleList query={{ trigger_ref: ref }} />,
        events: can("read", "events") && <EventList query={{ trigger_ref: ref }} />,
        schemas: (param_schema ?? out_schema) && (
          <div class="columns">
            {param_schema && <JsonCard title="A rule's settings" value={param_schema} />}
            {out_schema && <JsonCard title="Payload" value={out_schema} />}
          </div>
        ),
      }}
    />
  );
}

export function TriggerPage({ id }: { id: string }) {
  return (
    <Load from={useItem<Trigger>(`/triggers/${id}`)}>
      {(trigger) => (
        <Page
          under="triggers"
          title={trigger.ref}
          badge={<Enabled is={trigger.enabled} />}
          about={trigger.description ?? trigger.label}
          actions={
            <>
              <NewRuleLink given={{ trigger: trigger.ref }} />
              <SwitchButton kind="triggers" of={trigger} />
              {trigger.is_adhoc && (
                <DeleteButton
                  kind="triggers"
                  of={trigger}
                  effect="Its webhook stops working, and its rules are disabled."
                  leave
                />
              )}
            </>
          }
        >
          <Parts trigger={trigger} />
        </Page>
      )}
    </Load>
  );
}
