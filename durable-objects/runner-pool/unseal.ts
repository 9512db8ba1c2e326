/** From what a pool stores to what a runner gets: secrets in clear, and a token. */
import { isValueObject, masksOf, restore, reveal, Secret } from "../../engine/secret.ts";
import { type Json, parseStored, stringifyJson } from "../../schema/json.ts";
import type { Job, PoolFrame, SensorJob } from "../../schema/runner-protocol.ts";
import { signToken } from "../../store/tokens.ts";
import { vaultOf } from "../../store/vault.ts";
import type { Env } from "../env.ts";
import type { JobOffer } from "./messages.ts";
import type { SensorSpec } from "./sensor-specs.ts";
import type { Placement } from "./sensors.ts";

export type UnsignedJob = Omit<Job, "token">;

export function unsealJob(env: Env, offer: JobOffer): UnsignedJob {
  const { parameters, secret_outputs: outputs, worker_selector: _selector, ...job } = offer;
  const vault = vaultOf(env);
  const restored = parameters.sealed === null ? null : restore(parameters, vault);
  return {
    ...job,
    parameters: restored === null ? parameters.text : stringifyJson(reveal(restored)),
    masks: masksOf(restored),
    secret_outputs: outputs && { fields: outputs.fields, key: vault.open(outputs.sealed_key) },
  };
}

export async function runFrame(env: Env, pool: string, jobs: UnsignedJob[]): Promise<PoolFrame> {
  const sign = async (job: UnsignedJob): Promise<Job> => {
    const { execution, attempt, action_ref, pack_ref } = job;
    const claims = { token_type: "execution", execution, attempt, action_ref, pack_ref, pool } as const;
    return { ...job, token: await signToken(env, claims) };
  };
  return { type: "run", jobs: await Promise.all(jobs.map(sign)) };
}

type Placed = { spec: SensorSpec; placement: Placement };

export async function sensorsFrame(env: Env, pool: string, placed: Placed[]): Promise<PoolFrame> {
  return { type: "sensors", sensors: await Promise.all(placed.map((one) => unsealSensor(env, pool, one))) };
}

async function unsealSensor(env: Env, pool: string, { spec, placement }: Placed): Promise<SensorJob> {
  const { id, ref, program, rules } = spec;
  const config = restore(spec.config, vaultOf(env));
  const settings = isValueObject(config) ? Object.entries(config) : [];
  const secrets = settings.filter(([, value]) => value instanceof Secret || masksOf(value).length > 0);
  const triggers = rules.flatMap(([, ofTrigger]) => parseStored<Json[]>(ofTrigger));
  const holder = { sensor: id, sensor_ref: ref, pack_ref: program.pack_ref, pool, placement: placement.id };
  return {
    ...program,
    id,
    ref,
    revision: `${placement.id}.${placement.restarts}`,
    trigger_refs: rules.map(([trigger]) => trigger),
    input: stringifyJson({ config: reveal(config), triggers }),
    secret_settings: secrets.map(([name]) => name),
    masks: masksOf(config),
    token: await signToken(env, { token_type: "sensor", ...holder }),
  };
}
