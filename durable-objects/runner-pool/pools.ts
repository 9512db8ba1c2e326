/** Finding pools. There is no list of them: a pool exists once it has leased ids for a token or a runner. */
import type { SensorStatus } from "../../schema/api/sensors.ts";
import { DEFAULT_POOL } from "../../schema/definitions.ts";
import type { Sensor } from "../../schema/tables/catalog.ts";
import { ownerOfId, ownersOfKind } from "../../store/id-leases.ts";
import { parseAddress } from "../addresses.ts";
import type { Env } from "../env.ts";
import type { RunnerPool } from "./runner-pool.ts";

type Pool = DurableObjectStub<RunnerPool>;
type Placeable = Pick<Sensor, "ref" | "worker_selector">;

export async function allPools(env: Env): Promise<Pool[]> {
  const addresses = await ownersOfKind(env, "pool");
  return addresses.map((address) => env.RUNNER_POOL.getByName(parseAddress(address).name));
}

/** The pool that gave this id to a runner or a token. */
export async function poolOfId(env: Env, id: number): Promise<Pool | undefined> {
  const { kind, name } = parseAddress((await ownerOfId(env, id)) ?? "");
  return kind === "pool" ? env.RUNNER_POOL.getByName(name) : undefined;
}

export const poolOfSensor = ({ worker_selector }: Placeable): string => worker_selector.pool ?? DEFAULT_POOL;

/** By ref. Asks each pool once. */
export async function sensorStatuses(env: Env, sensors: Placeable[]): Promise<Map<string, SensorStatus>> {
  const answers = [...Map.groupBy(sensors, poolOfSensor)].map(([pool, placed]) =>
    env.RUNNER_POOL.getByName(pool).sensorStatuses(placed.map(({ ref }) => ref)),
  );
  return new Map((await Promise.all(answers)).flat().map(({ ref, ...status }) => [ref, status]));
}
