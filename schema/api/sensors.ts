import * as z from "zod";
import { Labels, Ref } from "../definitions.ts";
import { Description, Label, NewRef, Switchable, WorkerSelector } from "./catalog.ts";
import { AnyJson, AnyObject, clearable, emptiable } from "./common.ts";
import { RuntimeName } from "./runtimes.ts";

const Entrypoint = z.string().min(1);

export const CreateSensor = z.object({
  ref: NewRef,
  pack_ref: Ref,
  label: Label,
  entrypoint: Entrypoint,
  runtime_ref: RuntimeName,
  trigger_ref: Ref,
  description: Description.optional(),
  param_schema: AnyObject.optional(),
  config: AnyObject.optional(),
  enabled: z.boolean().optional(),
  worker_selector: WorkerSelector.optional(),
});
export type CreateSensor = z.input<typeof CreateSensor>;

export const UpdateSensor = z.object({
  label: Label.optional(),
  entrypoint: Entrypoint.optional(),
  runtime_ref: RuntimeName.optional(),
  description: clearable(Description),
  param_schema: clearable(AnyObject),
  config: clearable(AnyObject),
  enabled: z.boolean().optional(),
  worker_selector: emptiable(WorkerSelector, {}),
});
export type UpdateSensor = z.infer<typeof UpdateSensor>;

/** What a sensor's pool knows of its process. */
export const SensorStatus = z.object({
  status: z.enum(["stopped", "waiting", "starting", "running", "crashed", "stopping"]),
  status_reason: z.string().nullable().describe("Why it is not running."),
  worker: z.int().nullable(),
});
export type SensorStatus = z.infer<typeof SensorStatus>;

export const SensorRow = Switchable.extend({
  entrypoint: z.string(),
  runtime: z.int().nullable(),
  runtime_ref: z.string(),
  runtime_version: z.string().nullable(),
  trigger: z.int().nullable(),
  trigger_ref: z.string().nullable().describe("The first of `trigger_refs`."),
  trigger_refs: z.array(z.string()),
  config: AnyObject,
  worker_selector: Labels,
  ...SensorStatus.shape,
  worker_tolerations: z.array(AnyJson).default([]),
  worker_affinity: AnyObject.default({}),
}).meta({ id: "SensorRow" });
export type SensorRow = z.infer<typeof SensorRow>;

export const Sensor = SensorRow.extend({ param_schema: AnyObject.nullable() }).meta({ id: "Sensor" });
export type Sensor = z.infer<typeof Sensor>;

export const SensorLog = z
  .object({
    sensor_ref: z.string(),
    ...SensorStatus.shape,
    text: z.string().describe("The end of its output, with notes of its starts and crashes."),
  })
  .meta({ id: "SensorLog" });
export type SensorLog = z.infer<typeof SensorLog>;
