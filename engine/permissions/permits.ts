/** The one place that decides what a caller may do. Everything is denied unless a permit allows it. */
import type { Grant } from "../../schema/definitions.ts";
import { AttuneError } from "../../schema/errors.ts";

export const RESOURCES = [
  "packs",
  "actions",
  "triggers",
  "sensors",
  "rules",
  "workflows",
  "policies",
  "executions",
  "events",
  "enforcements",
  "inquiries",
  "keys",
  "runtimes",
  "workers",
  "identities",
  "permissions",
  "audit_log",
] as const;
export type Resource = (typeof RESOURCES)[number];

export const VERBS = [
  "read",
  "create",
  "install",
  "configure",
  "update",
  "delete",
  "execute",
  "cancel",
  "respond",
  "manage",
  "decrypt",
] as const;
/** What a grant calls an action. */
export type Verb = (typeof VERBS)[number];

/** What a permit can be narrowed by. A permit that is narrowed by something left out here does not apply. */
export interface Target {
  /** Of an execution or inquiry, its action's; of an event, its trigger's; of an enforcement, its rule's. */
  ref?: string | null;
  /** Of a pack, its own ref. */
  pack_ref?: string | null;
  owner_type?: string;
  owner_ref?: string;
  /** Of a rule. */
  trigger_ref?: string | null;
  /** An execution's own id, or an inquiry's execution. */
  execution?: number;
  /** Of an execution. */
  parent?: number | null;
}

export type Attribute = keyof Target;
type Scope = Partial<Record<Attribute, (string | number)[]>>;

/** A grant that has been understood. Plain data, so it crosses RPC and fits in a socket's attachment. */
export interface Permit {
  resource: Resource;
  verbs: Verb[];
  scope: Scope;
}

export interface Holder {
  permits: readonly Permit[];
}

const ATTRIBUTE_BY_CONSTRAINT = new Map<string, Attribute>([
  ["refs", "ref"],
  ["pack_refs", "pack_ref"],
  ["owner_types", "owner_type"],
  ["owner_refs", "owner_ref"],
]);

const isTextList = (value: unknown): value is string[] =>
  Array.isArray(value) && value.every((member) => typeof member === "string");

/** The permit that a grant stands for, or why it allows nothing. */
export function readGrant(grant: Grant): { permit: Permit } | { warning: string } {
  const resource = RESOURCES.find((known) => known === grant.resource);
  if (!resource)
    return { warning: `the resource '${grant.resource}' is not known, so this grant allows nothing` };
  const scope: Scope = {};
  for (const [constraint, values] of Object.entries(grant.constraints ?? {})) {
    if (values === null || values === undefined) continue;
    const attribute = ATTRIBUTE_BY_CONSTRAINT.get(constraint);
    if (!attribute || !isTextList(values)) {
      const fault = attribute ? "is not a list of strings" : "is not supported";
      return { warning: `the constraint '${constraint}' ${fault}, so this grant allows nothing` };
    }
    scope[attribute] = values;
  }
  return { permit: { resource, verbs: VERBS.filter((verb) => grant.actions.includes(verb)), scope } };
}

export function permitsOf(grants: readonly Grant[]): Permit[] {
  return grants.map(readGrant).flatMap((read) => ("permit" in read ? [read.permit] : []));
}

/** The other way round, for storing. A permit that no grant could have given is left out. */
export function grantsOf(permits: readonly Permit[]): Grant[] {
  return permits.flatMap(({ resource, verbs, scope }) => {
    const constraints = [...ATTRIBUTE_BY_CONSTRAINT].flatMap(([name, attribute]) =>
      scope[attribute] ? [[name, scope[attribute]]] : [],
    );
    return constraints.length === Object.keys(scope).length
      ? [{ resource, actions: verbs, constraints: Object.fromEntries(constraints) }]
      : [];
  });
}

export type Limit = [attribute: Attribute, values: (string | number)[]];

/** For each permit that has the verb, the limits that a target must all meet. No limits means any target. */
export function scopesFor(holder: Holder, resource: Resource, verb: Verb): Limit[][] {
  return holder.permits
    .filter((permit) => permit.resource === resource && permit.verbs.includes(verb))
    .map((permit) => Object.entries(permit.scope) as Limit[]);
}

/** With no target, asks whether the holder may do it to everything. */
export function allows(holder: Holder, resource: Resource, verb: Verb, target: Target = {}): boolean {
  return scopesFor(holder, resource, verb).some((limits) =>
    limits.every(([attribute, values]) => values.some((value) => value === target[attribute])),
  );
}

export function forbidden(resource: Resource, verb: Verb, name?: string | null): AttuneError {
  return new AttuneError(
    "FORBIDDEN",
    `This needs the permission ${resource}:${verb}${name ? ` on '${name}'` : ""}`,
  );
}

export function authorize(holder: Holder, resource: Resource, verb: Verb, target: Target = {}): void {
  if (!allows(holder, resource, verb, target)) throw forbidden(resource, verb, target.ref);
}

/** The first of `wanted`'s rights that the holder lacks, in whole or in part. */
export function firstLacking(holder: Holder, wanted: readonly Permit[]): `${Resource}:${Verb}` | undefined {
  for (const { resource, verbs, scope } of wanted) {
    const limits = Object.entries(scope) as Limit[];
    const lacking = verbs.find((verb) => !covers(scopesFor(holder, resource, verb), limits));
    if (lacking) return `${resource}:${lacking}`;
  }
  return undefined;
}

/** Takes one attribute at a time, since several held scopes may cover a wanted one between them. */
function covers(held: Limit[][], [limit, ...rest]: Limit[]): boolean {
  if (held.some((limits) => limits.length === 0)) return true;
  if (!limit) return false;
  const [attribute, values] = limit;
  return values.every((value) => {
    const remaining = held
      .filter((limits) => limits.every(([name, allowed]) => name !== attribute || allowed.includes(value)))
      .map((limits) => limits.filter(([name]) => name !== attribute));
    return covers(remaining, rest);
  });
}
