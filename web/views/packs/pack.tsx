import type { Pack } from "../../../schema/api/packs.ts";
import type { JsonObject } from "../../../schema/json.ts";
import { DeleteButton, SwitchButton } from "../../components/definition-buttons.tsx";
import { Card, Facts, Page, Tabs } from "../../components/layout.tsx";
import { Load } from "../../components/load.tsx";
import { toast } from "../../components/overlay.tsx";
import { Enabled } from "../../components/status.tsx";
import { Tags, Time } from "../../components/values.tsx";
import { textOf } from "../../forms/codecs.ts";
import { SchemaForm } from "../../forms/schema-form.tsx";
import { put } from "../../lib/api.ts";
import { useItem } from "../../lib/use-data.ts";
import { can } from "../../lib/user.ts";
import { ActionList, NewActionButton } from "../actions/actions.tsx";
import { SensorList } from "../admin/sensors.tsx";
import { NewRuleLink, RuleList } from "../rules/rules.tsx";
import { NewTriggerButton, TriggerList } from "../triggers/triggers.tsx";
import { originOf } from "./packs.tsx";
import { PackTests } from "./tests.tsx";

const targetOf = ({ ref, enabled }: Pack) => ({ ref, pack_ref: ref, enabled });

function Config({ pack }: { pack: Pack }) {
  async function save(config: JsonObject) {
    await put(`/packs/${pack.ref}`, { config });
    toast("Saved the config");
  }
  const mayChange = can("configure", "packs", targetOf(pack)) || can("update", "packs", targetOf(pack));
  return (
    <div class="narrow">
      <Card title="Config">
        <SchemaForm
          key={pack.updated}
          schema={pack.conf_schema}
          initial={pack.config}
          json="Config"
          partial
          submit={mayChange && "Save config"}
          onSubmit={save}
        />
      </Card>
    </div>
  );
}

function Parts({ pack }: { pack: Pack }) {
  const query = { pack_ref: pack.ref };
  return (
    <Tabs
      of={{
        actions: can("read", "actions") && (
          <ActionList query={query} title="Actions" actions={<NewActionButton pack={pack.ref} />} />
        ),
        triggers: can("read", "triggers") && (
          <TriggerList query={query} title="Triggers" actions={<NewTriggerButton pack={pack.ref} />} />
        ),
        rules: can("read", "rules") && (
          <RuleList query={query} title="Rules" actions={<NewRuleLink given={{ pack: pack.ref }} />} />
        ),
        sensors: pack.bundle && can("read", "sensors") && <SensorList query={query} title="Sensors" />,
        config: <Config pack={pack} />,
        tests: pack.bundle && <PackTests pack={pack.ref} />,
      }}
    />
  );
}

export function PackPage({ id }: { id: string }) {
  const effect =
    "Its actions, triggers, rules and sensors go with it, and other packs' rules that use them are disabled. History is kept.";
  return (
    <Load from={useItem<Pack>(`/packs/${id}`)}>
      {(pack) => (
        <Page
          under="packs"
          title={pack.ref}
          badge={<Enabled is={pack.enabled} />}
          about={pack.description ?? pack.label}
          actions={
            pack.ref !== "core" && (
              <>
                <SwitchButton kind="packs" of={targetOf(pack)} />
                <DeleteButton kind="packs" of={targetOf(pack)} effect={effect} leave />
              </>
            )
          }
        >
          <Card>
            <Facts
              of={{
                Version: pack.version,
                Origin: originOf(pack),
                Source: textOf(pack.installation?.source_url ?? ""),
                Commit: textOf(pack.installation?.git_commit ?? "").slice(0, 12),
                Changed: <Time of={pack.updated} />,
                "Depends on": pack.dependencies.length > 0 && <Tags of={pack.dependencies} />,
              }}
            />
          </Card>
          <Parts pack={pack} />
        </Page>
      )}
    </Load>
  );
}
