import type { Trigger } from "../../../schema/api/triggers.ts";
import type { WebhookConfig } from "../../../schema/api/webhooks.ts";
import { Button, Copyable } from "../../components/button.tsx";
import { Card } from "../../components/layout.tsx";
import { Empty, Load } from "../../components/load.tsx";
import { post } from "../../lib/api.ts";
import { useItem } from "../../lib/use-data.ts";
import { can } from "../../lib/user.ts";
import { Guards } from "./guards.tsx";

const webhookUrl = (key: string) => `${location.origin}/api/v1/webhooks/${key}`;

function Address({ trigger }: { trigger: Trigger }) {
  const change = (verb: string) => () => post(`/triggers/${trigger.ref}/webhooks/${verb}`);
  if (!trigger.webhook_enabled) {
    return (
      <Card flush>
        <Empty icon="bolt" title="This trigger has no webhook">
          <p>With one, every request to its URL becomes an event.</p>
          {can("update", "triggers", trigger) && (
            <Button kind="primary" onClick={change("enable")}>
              Create a webhook URL
            </Button>
          )}
        </Empty>
      </Card>
    );
  }
  if (!trigger.webhook_key) {
    return (
      <Card title="URL">
        <p class="muted">The URL is a credential, so only those who may change this trigger see it.</p>
      </Card>
    );
  }
  const effect = "The present URL stops working at once.";
  const buttons = (
    <>
      <Button confirm={["Replace the URL?", effect]} onClick={change("regenerate")}>
        Replace
      </Button>
      <Button kind="danger" confirm={["Remove the URL?", effect]} onClick={change("disable")}>
        Remove
      </Button>
    </>
  );
  return (
    <Card title="URL" actions={buttons}>
      <Copyable text={webhookUrl(trigger.webhook_key)} />
      <small>Senders POST to it with no token, so keep it as you would a password.</small>
    </Card>
  );
}

export function Webhook({ trigger }: { trigger: Trigger }) {
  return (
    <>
      <Address trigger={trigger} />
      <Card flush title="Checks on each request">
        <Load from={useItem<WebhookConfig>(`/triggers/${trigger.ref}/webhooks/config`)}>
          {(config) => <Guards trigger={trigger} config={config} />}
        </Load>
      </Card>
    </>
  );
}
