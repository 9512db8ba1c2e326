import { z } from "zod";

/** What a sensor's pool knows of its process. */
export const SensorStatus = z.object({
  status: z.enum(["stopped", "waiting", "starting", "running", "crashed", "stopping"]),
  status_reason: z.string().nullable().describe("Why it is not running."),
  worker: z.int().nullable(),
});
export type SensorStatus = z.infer<typeof SensorStatus>;

export const SensorLog = z
  .object({
    sensor_ref: z.string(),
    ...SensorStatus.shape,
    text: z.string().describe("The end of its output, with notes of its starts and crashes."),
  })
  .meta({ id: "SensorLog" });
export type SensorLog = z.infer<typeof SensorLog>;
