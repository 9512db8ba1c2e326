import type { Sensor, SensorLog, SensorRow } from "../../../schema/api/sensors.ts";
import { SwitchButton } from "../../components/definition-buttons.tsx";
import { DEFINITION_FILTERS } from "../../components/filters.tsx";
import { JsonCard } from "../../components/json-view.tsx";
import { Card, Facts, Page } from "../../components/layout.tsx";
import { List, type ListOptions } from "../../components/list.tsx";
import { Empty, Load } from "../../components/load.tsx";
import { Notice, Status } from "../../components/status.tsx";
import type { Columns } from "../../components/table.tsx";
import { TextView } from "../../components/text-view.tsx";
import { Named, Ref } from "../../components/values.tsx";
import { blocksOf, withoutTerminalCodes } from "../../lib/text.ts";
import { useItem } from "../../lib/use-data.ts";

const FRESHNESS = { everyMs: 3_000 };

/** A sensor that runs is well, where an execution that runs is only under way. */
function State({ of: { enabled, status } }: { of: SensorRow }) {
  return (
    <Status of={enabled ? status : "disabled"} tone={enabled && status === "running" ? "good" : undefined} />
  );
}

function TriggerRefs({ of }: { of: SensorRow }) {
  return (
    <span class="row">
      {of.trigger_refs.map((ref) => (
        <Ref key={ref} to="triggers" id={ref} />
      ))}
    </span>
  );
}

const COLUMNS: Columns<SensorRow> = {
  Sensor: (row) => (
    <Named href={`/sensors/${row.ref}`} name={row.ref} about={row.status_reason ?? row.label} />
  ),
  Status: (row) => <State of={row} />,
  Raises: (row) => <TriggerRefs of={row} />,
  "": (row) => <SwitchButton kind="sensors" of={row} />,
};

export function SensorList(options: ListOptions) {
  const empty = (
    <Empty icon="signal" title="No sensors">
      Packs bring them.
    </Empty>
  );
  return <List path="/sensors" columns={COLUMNS} empty={empty} {...FRESHNESS} {...options} />;
}

export function Sensors() {
  return (
    <Page
      title="Sensors"
      about="Programs that watch something and raise events. Each runs while a rule needs it."
    >
      <SensorList filters={DEFINITION_FILTERS} />
    </Page>
  );
}

export function SensorPage({ id }: { id: string }) {
  const log = useItem<SensorLog>(`/sensors/${id}/logs`, FRESHNESS);
  return (
    <Load from={useItem<Sensor>(`/sensors/${id}`, FRESHNESS)}>
      {(sensor) => (
        <Page
          under="sensors"
          title={sensor.ref}
          badge={<State of={sensor} />}
          about={sensor.description ?? sensor.label}
          actions={<SwitchButton kind="sensors" of={sensor} />}
        >
          {sensor.status_reason && (
            <Notice tone={sensor.status === "crashed" ? "bad" : "neutral"}>{sensor.status_reason}</Notice>
          )}
          <Card>
            <Facts
              of={{
                Pack: <Ref to="packs" id={sensor.pack_ref} />,
                Raises: <TriggerRefs of={sensor} />,
                Runtime: sensor.runtime_ref,
                "Entry point": sensor.entrypoint,
              }}
            />
          </Card>
          <Card flush title="Log">
            <Load from={log}>
              {({ text }) =>
                text ? (
                  <TextView tail label="Latest output" blocks={blocksOf(withoutTerminalCodes(text))} />
                ) : (
                  <Empty title="It has written nothing" />
                )
              }
            </Load>
          </Card>
          {Object.keys(sensor.config).length > 0 && <JsonCard title="Config" value={sensor.config} />}
        </Page>
      )}
    </Load>
  );
}
