import { readFileSync } from "node:fs";
import { parse } from "smol-toml";
import * as z from "zod";
import { packageFile } from "./installation.ts";

const WranglerConfig = z.object({
  name: z.string(),
  main: z.string(),
  compatibility_date: z.string(),
  compatibility_flags: z.array(z.string()).default([]),
  /** Only for Cloudflare: the embedded server takes its settings from the environment. */
  vars: z.record(z.string(), z.unknown()).default({}),
  d1_databases: z.array(z.object({ binding: z.string(), database_name: z.string() })),
  r2_buckets: z.array(z.object({ binding: z.string(), bucket_name: z.string() })),
  durable_objects: z.object({ bindings: z.array(z.object({ name: z.string(), class_name: z.string() })) }),
});

export type WranglerConfig = z.infer<typeof WranglerConfig>;

/** The one list of what the Worker is bound to, on Cloudflare and in the embedded server. */
export function readWranglerConfig(): WranglerConfig {
  return WranglerConfig.parse(parse(readFileSync(packageFile("wrangler.toml"), "utf8")));
}
