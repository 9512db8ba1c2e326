import { and, eq, sql } from "drizzle-orm";
import { sensorStatuses } from "../../../durable-objects/runner-pool/pools.ts";
import { DefinitionQuery } from "../../../schema/api/catalog.ts";
import { CreateSensor, Sensor as SensorItem, SensorRow, UpdateSensor } from "../../../schema/api/sensors.ts";
import { keys, runtimes, type Sensor, sensors, triggers } from "../../../schema/tables/catalog.ts";
import { authorizeSensorCode, demand } from "../../auth/authoring.ts";
import { checkSchemas, configure } from "../checks.ts";
import { IN_PACK, idOf, type Kind, qualified } from "../kind.ts";
import { mustExist } from "../reads.ts";
import { runtimeRefFor } from "./runtimes.ts";

const firstTrigger = sql`(${qualified(sensors.trigger_refs)} ->> 0)`;
const Placeable = SensorRow.pick({ ref: true, worker_selector: true }).loose();

export const sensorKind: Kind<Sensor, CreateSensor, UpdateSensor> = {
  name: "sensor",
  resource: "sensors",
  table: sensors,
  target: IN_PACK,
  item: SensorItem,
  row: SensorRow,
  derived: {
    runtime: idOf(runtimes, qualified(sensors.runtime_ref)),
    trigger: idOf(triggers, firstTrigger),
    trigger_ref: firstTrigger,
  },
  query: DefinitionQuery,
  searched: [sensors.ref, sensors.label, sensors.description],
  create: CreateSensor,
  update: UpdateSensor,

  async withLiveFields(c, rows) {
    const placeable = rows.map((row) => Placeable.parse(row));
    const statuses = await sensorStatuses(c.env, placeable);
    return placeable.map((row) => ({ ...row, ...statuses.get(row.ref) }));
  },

  draft: async (c, { trigger_ref, runtime_ref, config, ...body }) => ({
    description: null,
    param_schema: null,
    runtime_version: null,
    worker_selector: {},
    enabled: true,
    is_adhoc: true,
    ...body,
    ...configure(c.env, body.param_schema ?? null, config),
    runtime_ref: await runtimeRefFor(c.env, runtime_ref),
    trigger_refs: [(await mustExist(c.env, "trigger", triggers, trigger_ref)).ref],
  }),

  async revise(c, { runtime_ref, config, ...body }, row) {
    const schema = body.param_schema === undefined ? row.param_schema : body.param_schema;
    const isReconfigured = config !== undefined || body.param_schema !== undefined;
    return {
      ...body,
      ...(isReconfigured && configure(c.env, schema, config === null ? {} : config, row)),
      runtime_ref:
        runtime_ref === undefined ? undefined : await runtimeRefFor(c.env, runtime_ref, row.runtime_ref),
    };
  },

  async vet(c, saving) {
    const { next, previous, changes } = saving;
    checkSchemas(saving, "param_schema");
    if (!changes("entrypoint", "runtime_ref", "worker_selector")) return undefined;
    await authorizeSensorCode(c, next);
    if (previous?.sealed_config && next.sealed_config)
      demand(c, "sensors", "decrypt", next, "the new code is given its secret config");
    return undefined;
  },

  beforeDelete: (_c, db, { ref }) => [
    db.delete(keys).where(and(eq(keys.owner_type, "sensor"), eq(keys.owner, ref))),
  ],
};
