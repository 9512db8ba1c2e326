import type { Lineage } from "../../durable-objects/action-queue/messages.ts";
import type { Holder } from "../../engine/permissions/permits.ts";
import type { Claims } from "../../store/tokens.ts";

type ClaimsOf<Type> = Extract<Claims, { token_type: Type }>;

/** A caller whose token has been checked: its claims, what stands behind them, and what it may do. */
export type Principal = Holder &
  (
    | (ClaimsOf<"access"> & { login: string })
    | (ClaimsOf<"execution"> & { permission_set_refs: string[]; lineage: Lineage; executor: number | null })
    | (ClaimsOf<"sensor"> & { trigger_refs: string[] })
    | ClaimsOf<"worker">
  );

export type TokenType = Principal["token_type"];
export type PrincipalOf<Type extends TokenType> = Extract<Principal, { token_type: Type }>;

/** The identity on whose behalf the caller acts, if there is one. */
export function identityOf(principal: Principal): number | null {
  if (principal.token_type === "access") return principal.identity;
  return principal.token_type === "execution" ? principal.executor : null;
}

export function nameOf(principal: Principal): string {
  switch (principal.token_type) {
    case "access":
      return principal.login;
    case "execution":
      return `execution:${principal.execution}`;
    case "sensor":
      return `sensor:${principal.sensor_ref}`;
    case "worker":
      return `worker:${principal.worker_token}`;
  }
}
