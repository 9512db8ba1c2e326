import { masksOf, reveal, type Value } from "../../engine/secret.ts";
import type { Json } from "../../schema/json.ts";
import type { Caller } from "../http/route.ts";

/** A value in clear. A process gets it only once its runner is ready to mask it in the process's output. */
export async function revealTo({ env, principal }: Caller, value: Value): Promise<Json> {
  const masks = masksOf(value);
  if (masks.length > 0 && (principal.token_type === "execution" || principal.token_type === "sensor")) {
    const holder =
      principal.token_type === "sensor"
        ? { sensor: principal.sensor_ref }
        : { execution: principal.execution, attempt: principal.attempt };
    await env.RUNNER_POOL.getByName(principal.pool).mask(holder, masks);
  }
  return reveal(value);
}
