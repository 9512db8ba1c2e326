/** One declaration per route, from which come its access check, validation, handler types and OpenAPI entry. */
import type * as z from "zod";
import type { Env } from "../../durable-objects/env.ts";
import { allows, forbidden, type Resource, scopesFor, type Verb } from "../../engine/permissions/permits.ts";
import { authenticate } from "../auth/authenticate.ts";
import type { Principal, PrincipalOf, TokenType } from "../auth/principal.ts";
import { readJsonBody } from "./body.ts";
import { jsonResponse } from "./responses.ts";
import { validate } from "./validation.ts";

export interface Context {
  env: Env;
  request: Request;
  requestId: string;
  /** Null until the token has been checked, and on a public route. */
  principal: Principal | null;
  waitUntil(work: Promise<unknown>): void;
}

/** The context of any route that takes a token. */
export type Caller = Context & { principal: Principal };

export interface Guard<Type extends TokenType = TokenType> {
  tokens: readonly Type[];
  permission: { resource: Resource; verbs: [Verb, ...Verb[]]; onTarget: boolean } | null;
  /** The identity that the path's `id` names needs no permission. */
  orSelf?: boolean;
}

type Access = "public" | Guard;
type Granted = "access" | "execution";

/** The caller must hold the permission over everything; a grant with constraints does not do. */
export function needs(resource: Resource, verb: Verb): Guard<Granted> {
  return { tokens: ["access", "execution"], permission: { resource, verbs: [verb], onTarget: false } };
}

/** The caller must hold it over something. The handler must then call `authorize` or `readableBy`. */
export function needsOnTarget<Also extends "sensor" = never>(
  resource: Resource,
  verb: Verb,
  ...also: Also[]
): Guard<Granted | Also> {
  return {
    tokens: ["access", "execution", ...also],
    permission: { resource, verbs: [verb], onTarget: true },
  };
}

/** Lets in those who hold another verb instead. */
export function orVerb<Type extends TokenType>({ tokens, permission }: Guard<Type>, verb: Verb): Guard<Type> {
  return { tokens, permission: permission && { ...permission, verbs: [...permission.verbs, verb] } };
}

export function orSelf<Type extends TokenType>(guard: Guard<Type>): Guard<Type> {
  return { ...guard, orSelf: true };
}

/** Any valid token of these types. What it may see or do is the handler's to decide. */
export function anyToken<Type extends TokenType>(...tokens: Type[]): Guard<Type> {
  return { tokens, permission: null };
}

interface Description {
  method: "GET" | "POST" | "PUT" | "DELETE";
  /** In full, with parameters in braces: `/api/v1/rules/{ref}`. */
  path: string;
  summary: string;
  description?: string;
  /** 200 unless given. */
  status?: 101 | 200 | 201 | 202 | 204 | 501;
  /** JSON replies under other statuses of success, which the handler makes by itself. */
  alsoAnswers?: Record<number, z.ZodType>;
  /** The media type of a body that the handler reads by itself, from `request`. */
  accepts?: string;
  /** The media type of a response that is not JSON. */
  produces?: string;
}

type Call<Who extends Access, Params, Query, Body> = Context & {
  principal: Who extends Guard<infer Type> ? PrincipalOf<Type> : null;
  params: Params;
  query: Query;
  body: Body;
};

interface Declaration<Who extends Access, Params, Query, Body, Reply> extends Description {
  access: Who;
  params?: z.ZodType<Params>;
  query?: z.ZodType<Query>;
  body?: z.ZodType<Body>;
  response?: z.ZodType<Reply>;
  /** Returns what `response` describes, or a `Response` of its own making. */
  handler(c: Call<Who, Params, Query, Body>): NoInfer<Reply> | Response | Promise<NoInfer<Reply> | Response>;
}

export type Route = Declaration<Access, unknown, unknown, unknown, unknown>;

export function route<
  Who extends Access,
  Params = undefined,
  Query = undefined,
  Body = undefined,
  Reply = never,
>(declaration: Declaration<Who, Params, Query, Body, Reply>): Route {
  return declaration;
}

async function admit(
  c: Context,
  { tokens, permission, orSelf }: Guard,
  pathParams: Record<string, string>,
): Promise<void> {
  const principal = await authenticate(c, tokens);
  c.principal = principal;
  const isSelf = principal.token_type === "access" && pathParams.id === String(principal.identity);
  if (!permission || (orSelf && isSelf)) return;
  const { resource, verbs, onTarget } = permission;
  const holds = (verb: Verb) =>
    onTarget ? scopesFor(principal, resource, verb).length > 0 : allows(principal, resource, verb);
  if (!verbs.some(holds)) throw forbidden(resource, verbs[0]);
}

/** An empty value is how forms and generated clients say that a filter is not set. */
function queryOf(request: Request): Record<string, string> {
  return Object.fromEntries([...new URL(request.url).searchParams].filter(([, value]) => value !== ""));
}

/** Access comes first, so that a stranger learns nothing from validation and cannot make us read a body. */
export async function serve(
  declared: Route,
  c: Context,
  pathParams: Record<string, string>,
): Promise<Response> {
  if (declared.access !== "public") await admit(c, declared.access, pathParams);
  const reply = await declared.handler(
    Object.assign(c, {
      params: declared.params && validate(declared.params, pathParams),
      query: declared.query && validate(declared.query, queryOf(c.request)),
      body: declared.body && validate(declared.body, await readJsonBody(c.request)),
    }),
  );
  return reply instanceof Response ? reply : jsonResponse(reply, declared.status);
}
