/** The OpenAPI document, made from the same declarations that serve the routes. */
import { version } from "attune:embedded";
import * as z from "zod";
import { ErrorBody } from "../../schema/api/common.ts";
import type { Guard, Route } from "../http/route.ts";

export type Schema = z.core.JSONSchema.JSONSchema;
type Content = Record<string, { schema: Schema }>;

export interface Parameter {
  name: string;
  in: "path" | "query";
  required: boolean;
  schema: Schema;
}

export interface Operation {
  operationId: string;
  summary: string;
  description: string;
  tags: [string];
  security: { bearer: [] }[];
  /** Who may call it, for programs; `description` says the same to people. */
  "x-access": Route["access"];
  parameters: Parameter[];
  requestBody?: { required: true; content: Content };
  responses: Record<string, { description: string; content?: Content }>;
}

export interface OpenApi {
  openapi: string;
  info: { title: string; version: string; description: string };
  paths: Record<string, Record<string, Operation>>;
  components: { schemas: Record<string, Schema>; securitySchemes: object };
}

export const COMPONENTS = "#/components/schemas/";
const JSON_TYPE = "application/json";

/** Converts zod schemas, and gathers those that have an id. */
class Schemas {
  readonly named: Record<string, Schema> = {};

  of(schema: z.ZodType, io: "input" | "output"): Schema {
    // As a member, a schema that has an id becomes a reference like any other.
    const whole = z.toJSONSchema(z.object({ it: schema }), { io, unrepresentable: "any", override: tidy });
    // A request may leave out what a response always has, so the two are named apart.
    const suffix = io === "input" ? "Input" : "";
    const text = JSON.stringify(whole).replace(/"#\/\$defs\/([^"]+)"/g, `"${COMPONENTS}$1${suffix}"`);
    const { $defs = {}, properties }: { $defs?: Record<string, Schema>; properties: { it: Schema } } =
      JSON.parse(text);
    for (const [name, { id: _id, ...definition }] of Object.entries($defs))
      this.named[name + suffix] = definition;
    return properties.it;
  }

  resolved(schema: Schema): Schema {
    return (schema.$ref && this.named[schema.$ref.slice(COMPONENTS.length)]) || schema;
  }
}

/** The bounds of a double, and the pattern behind a format, say nothing to a reader. */
function tidy({ jsonSchema }: { jsonSchema: z.core.JSONSchema.BaseSchema }): void {
  if (jsonSchema.maximum === Number.MAX_SAFE_INTEGER) delete jsonSchema.maximum;
  if (jsonSchema.minimum === Number.MIN_SAFE_INTEGER) delete jsonSchema.minimum;
  if (jsonSchema.format) delete jsonSchema.pattern;
}

export function membersOf(schema: Schema | undefined): [name: string, schema: Schema][] {
  return Object.entries(schema?.properties ?? {}).map(([name, member]) => [
    name,
    typeof member === "object" ? member : {},
  ]);
}

function parametersOf({ path, params, query }: Route, schemas: Schemas): Parameter[] {
  const inPath = new Map(membersOf(params && schemas.resolved(schemas.of(params, "input"))));
  const inQuery = query && schemas.resolved(schemas.of(query, "input"));
  return [
    ...(path.match(/(?<=\{)\w+/g) ?? []).map(
      (name): Parameter => ({
        name,
        in: "path",
        required: true,
        schema: inPath.get(name) ?? { type: "string" },
      }),
    ),
    ...membersOf(inQuery).map(
      ([name, schema]): Parameter => ({
        name,
        in: "query",
        required: inQuery?.required?.includes(name) ?? false,
        schema,
      }),
    ),
  ];
}

function describeAccess({ tokens, permission, orSelf }: Guard): string {
  const token = `Takes a token of type ${tokens.join(" or ")}`;
  if (!permission) return `${token}.`;
  const verbs = permission.verbs.map((verb) => `\`${permission.resource}:${verb}\``).join(" or ");
  return `${token}, with ${verbs}${orSelf ? " unless the identity is the caller's own" : ""}.`;
}

function operationOf(declared: Route, schemas: Schemas): Operation {
  const { method, path, summary, access, status = 200, body, accepts, response, produces } = declared;
  const words = path.replace("/api/v1", "").match(/[a-z0-9-]+/gi) ?? ["root"];
  const failure = { [JSON_TYPE]: { schema: schemas.of(ErrorBody, "output") } };
  const taken: Content = {
    ...(body && { [JSON_TYPE]: { schema: schemas.of(body, "input") } }),
    ...(accepts && { [accepts]: { schema: {} } }),
  };
  const given: Content = {
    ...(produces && { [produces]: { schema: {} } }),
    ...(response && { [JSON_TYPE]: { schema: schemas.of(response, "output") } }),
  };
  const others = Object.entries(declared.alsoAnswers ?? {}).map(([other, schema]) => [
    other,
    {
      description: schema.description ?? summary,
      content: { [JSON_TYPE]: { schema: schemas.of(schema, "output") } },
    },
  ]);
  const content = status >= 400 ? failure : given;
  return {
    operationId: [method.toLowerCase(), ...words].join("_").replaceAll("-", "_"),
    summary,
    description: [
      declared.description ?? [],
      access === "public" ? "Needs no token." : describeAccess(access),
    ]
      .flat()
      .join(" "),
    tags: [words[0] ?? ""],
    security: access === "public" ? [] : [{ bearer: [] }],
    "x-access": access,
    parameters: parametersOf(declared, schemas),
    ...((body || accepts) && { requestBody: { required: true, content: taken } }),
    responses: {
      [status]: { description: summary, ...(Object.keys(content).length > 0 && { content }) },
      ...Object.fromEntries(others),
      default: { description: "A refusal or a failure", content: failure },
    },
  };
}

export function openApiOf(routes: Route[]): OpenApi {
  const schemas = new Schemas();
  const paths: OpenApi["paths"] = {};
  for (const declared of routes)
    paths[declared.path] = {
      ...paths[declared.path],
      [declared.method.toLowerCase()]: operationOf(declared, schemas),
    };
  const bearer = {
    type: "http",
    scheme: "bearer",
    description: "From POST /auth/login, or an integration token.",
  };
  return {
    openapi: "3.1.0",
    info: {
      title: "Attune API",
      version,
      description: "Webhooks, timers and sensors fire rules that run sandboxed actions.",
    },
    paths,
    components: { schemas: schemas.named, securitySchemes: { bearer } },
  };
}
