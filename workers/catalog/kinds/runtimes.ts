import { and, desc, eq, ne, or, type SQL, sql } from "drizzle-orm";
import type * as z from "zod";
import { DefinitionQuery } from "../../../schema/api/catalog.ts";
import { CreateRuntime, Runtime, RuntimeRow, UpdateRuntime } from "../../../schema/api/runtimes.ts";
import { AttuneError, invalid, notFound } from "../../../schema/errors.ts";
import { actions, type RuntimeDefinition, runtimes, sensors } from "../../../schema/tables/catalog.ts";
import { catalogDb } from "../../../store/databases.ts";
import type { StoreEnv } from "../../../store/env.ts";
import { authorizeActionCode, authorizeSensorCode, demand } from "../../auth/authoring.ts";
import type { Caller } from "../../http/route.ts";
import { IN_PACK, type Kind } from "../kind.ts";

function answersTo(name: string): SQL | undefined {
  const isAlias = sql`exists (select 1 from json_each(${runtimes.aliases}) where lower(value) = lower(${name}))`;
  return or(eq(runtimes.ref, name), eq(runtimes.ref, `core.${name.toLowerCase()}`), isAlias);
}

export async function findRuntime(env: StoreEnv, name: string | number): Promise<RuntimeDefinition> {
  const runtime = await catalogDb(env)
    .select()
    .from(runtimes)
    .where(typeof name === "number" ? eq(runtimes.id, name) : answersTo(name))
    // Nobody can take over a name of the core pack's by making it a ref.
    .orderBy(
      desc(sql`${runtimes.pack_ref} = 'core' and not ${runtimes.is_adhoc}`),
      desc(eq(runtimes.ref, String(name))),
    )
    .get();
  if (!runtime) throw notFound("Runtime", name);
  return runtime;
}

/** The ref to store for an action or sensor. */
export async function runtimeRefFor(
  env: StoreEnv,
  name: string | number,
  present?: string | null,
): Promise<string> {
  const { ref } = await findRuntime(env, name);
  if (ref === "core.builtin" && ref !== present)
    throw invalid({ runtime_ref: ["core.builtin runs only the core pack's own actions"] });
  return ref;
}

function usersOf(env: StoreEnv, ref: string) {
  const db = catalogDb(env);
  const { default_execution_permission_set_refs } = actions;
  return db.batch([
    db
      .select({ ref: actions.ref, pack_ref: actions.pack_ref, default_execution_permission_set_refs })
      .from(actions)
      .where(eq(actions.runtime_ref, ref)),
    db
      .select({ ref: sensors.ref, pack_ref: sensors.pack_ref, trigger_refs: sensors.trigger_refs })
      .from(sensors)
      .where(eq(sensors.runtime_ref, ref)),
  ]);
}

async function refuseTakenAliases(c: Caller, { ref, aliases }: Pick<RuntimeDefinition, "ref" | "aliases">) {
  for (const alias of aliases) {
    const other = await catalogDb(c.env)
      .select({ ref: runtimes.ref })
      .from(runtimes)
      .where(and(answersTo(alias), ne(runtimes.ref, ref)))
      .get();
    if (other)
      throw new AttuneError("CONFLICT", `The alias '${alias}' already names the runtime '${other.ref}'`);
  }
}

/** A runtime chooses the program that starts, so changing it is changing the code of all that uses it. */
async function authorizeUsers(c: Caller, ref: string): Promise<void> {
  const [usingActions, usingSensors] = await usersOf(c.env, ref);
  for (const action of usingActions) {
    demand(c, "actions", "update", action, "it runs under this runtime");
    await authorizeActionCode(c, action);
  }
  for (const sensor of usingSensors) {
    demand(c, "sensors", "update", sensor, "it runs under this runtime");
    await authorizeSensorCode(c, sensor);
  }
}

export const runtimeKind: Kind<RuntimeDefinition, z.infer<typeof CreateRuntime>, UpdateRuntime> = {
  name: "runtime",
  resource: "runtimes",
  table: runtimes,
  target: IN_PACK,
  item: Runtime,
  row: RuntimeRow,
  query: DefinitionQuery,
  searched: [runtimes.ref, runtimes.name, runtimes.description, runtimes.aliases],
  create: CreateRuntime,
  update: UpdateRuntime,

  draft: (_c, body) => ({
    pack_ref: null,
    description: null,
    aliases: [],
    distributions: null,
    installation: null,
    execution_config: {},
    is_adhoc: true,
    ...body,
  }),

  async vet(c, { next, changes }) {
    if (changes("aliases")) await refuseTakenAliases(c, next);
    if (changes("execution_config")) await authorizeUsers(c, next.ref);
    return undefined;
  },

  async beforeDelete(c, _db, { ref }) {
    const [user] = (await usersOf(c.env, ref)).flat();
    if (user) throw new AttuneError("CONFLICT", `Runtime '${ref}' is in use by '${user.ref}'`);
    return [];
  },
};
