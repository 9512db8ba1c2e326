import * as z from "zod";

export const Health = z.object({ status: z.literal("ok") });

export const DetailedHealth = Health.extend({
  version: z.string(),
  database: z.literal("connected"),
  /** Without the history, work still runs; lists trail until it is back. */
  history: z.enum(["connected", "unavailable"]),
});
export type DetailedHealth = z.infer<typeof DetailedHealth>;
