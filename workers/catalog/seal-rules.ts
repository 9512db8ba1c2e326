/** Rules hold literal values for their action's secret parameters sealed. */
import { and, eq } from "drizzle-orm";
import { normalizeSchema } from "../../engine/parameters/schema.ts";
import { markLiteralSecrets, withKeptSecrets } from "../../engine/parameters/stored-secrets.ts";
import type { JsonObject } from "../../schema/json.ts";
import { type Action, type Rule, rules } from "../../schema/tables/catalog.ts";
import { catalogDb } from "../../store/databases.ts";
import type { StoreEnv } from "../../store/env.ts";
import { joined, split } from "./checks.ts";
import type { Statement } from "./kind.ts";

type Parameters = Pick<Rule, "action_params" | "sealed_action_params">;

const splitOf = (rule: Parameters) => ({ shown: rule.action_params, sealed: rule.sealed_action_params });

export const parametersOf = (env: StoreEnv, rule: Parameters) => joined(env, splitOf(rule));

export function sealParameters(
  env: StoreEnv,
  schema: JsonObject | null,
  given: JsonObject,
  rule?: Parameters,
): Parameters {
  const values = withKeptSecrets(given, rule && parametersOf(env, rule), "action_params");
  const { shown, sealed } = split(
    env,
    markLiteralSecrets(normalizeSchema(schema), values),
    rule && splitOf(rule),
  );
  return { action_params: shown, sealed_action_params: sealed };
}

/** For an action whose schema changes: a parameter that becomes secret stops showing in the rules that give it. */
export async function resealRulesOf(
  env: StoreEnv,
  action: Pick<Action, "ref" | "param_schema">,
): Promise<Statement[]> {
  const db = catalogDb(env);
  const { id, updated, action_params, sealed_action_params } = rules;
  const using = await db
    .select({ id, updated, action_params, sealed_action_params })
    .from(rules)
    .where(eq(rules.action_ref, action.ref));
  return using.flatMap((rule) => {
    const resealed = sealParameters(env, action.param_schema, rule.action_params, rule);
    if (resealed.sealed_action_params === rule.sealed_action_params) return [];
    return [
      db
        .update(rules)
        .set(resealed)
        .where(and(eq(id, rule.id), eq(updated, rule.updated))),
    ];
  });
}
