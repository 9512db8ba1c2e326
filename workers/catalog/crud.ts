/** The routes that every kind of definition has. */
import { eq, type SQL } from "drizzle-orm";
import type { Verb } from "../../engine/permissions/permits.ts";
import { type DefinitionQuery, Saved } from "../../schema/api/catalog.ts";
import { Item, List, RefParams, Success } from "../../schema/api/common.ts";
import { success } from "../http/responses.ts";
import { type Caller, needsOnTarget, orVerb, type Route, route } from "../http/route.ts";
import { type Kind, type Readable, type Stored, titleOf } from "./kind.ts";
import { findFor, listDefinitions, mustExist, present } from "./reads.ts";
import { createDefinition, deleteDefinition, updateDefinition, type Written } from "./writes.ts";

type AnyKind<Row extends Stored> = Kind<Row, unknown, object>;

const pathOf = ({ resource }: { resource: string }) => `/api/v1/${resource}`;
const one = ({ name }: { name: string }) => `${name === "action" ? "an" : "a"} ${name}`;

function accessTo<Row extends Stored>({ resource, forSensors }: Readable<Row>, verb: Verb) {
  return forSensors?.includes(verb) ? needsOnTarget(resource, verb, "sensor") : needsOnTarget(resource, verb);
}

export async function saved<Row extends Stored>(
  c: Caller,
  kind: Readable<Row>,
  { row, warnings }: Written<Row>,
  how: string,
) {
  return { data: await present(c, kind, row), message: `${titleOf(kind)} ${how}`, warnings };
}

export function crudRoutes<Row extends Stored>(kind: AnyKind<Row>): Route[] {
  const byRef = { path: `${pathOf(kind)}/{ref}`, params: RefParams };
  return [
    route({
      method: "GET",
      path: pathOf(kind),
      summary: `List ${kind.resource}`,
      access: accessTo(kind, "read"),
      query: kind.query,
      response: List(kind.row),
      handler: (c) => listDefinitions(c, kind, c.query),
    }),
    route({
      method: "POST",
      path: pathOf(kind),
      summary: `Create ${one(kind)}`,
      access: accessTo(kind, "create"),
      body: kind.create,
      status: 201,
      response: Saved(kind.item),
      handler: async (c) => saved(c, kind, await createDefinition(c, kind, c.body), "created"),
    }),
    route({
      ...byRef,
      method: "GET",
      summary: `Read ${one(kind)}`,
      access: accessTo(kind, "read"),
      query: kind.itemQuery,
      response: Item(kind.item),
      handler: async (c) => ({
        data: await present(c, kind, await findFor(c, "read", kind, c.params.ref), c.query),
      }),
    }),
    route({
      ...byRef,
      method: "PUT",
      summary: `Change the given fields of ${one(kind)}`,
      access: kind.configurable ? orVerb(accessTo(kind, "update"), "configure") : accessTo(kind, "update"),
      body: kind.update,
      response: Saved(kind.item),
      async handler(c) {
        const written = await updateDefinition(
          c,
          kind,
          c.params.ref,
          (row) => kind.revise?.(c, c.body, row) ?? c.body,
        );
        return saved(c, kind, written, "updated");
      },
    }),
    route({
      ...byRef,
      method: "DELETE",
      summary: `Delete ${one(kind)}`,
      access: accessTo(kind, "delete"),
      response: Success,
      async handler(c) {
        await deleteDefinition(c, kind, c.params.ref);
        return success(`${titleOf(kind)} '${c.params.ref}' deleted`);
      },
    }),
  ];
}

export function switchRoutes<Row extends Stored>(kind: AnyKind<Row>): Route[] {
  const switchTo = (verb: "enable" | "disable") =>
    route({
      method: "POST",
      path: `${pathOf(kind)}/{ref}/${verb}`,
      summary: `${titleOf({ name: verb })} ${one(kind)}`,
      access: accessTo(kind, "update"),
      params: RefParams,
      response: Saved(kind.item),
      async handler(c) {
        const written = await updateDefinition(c, kind, c.params.ref, () => ({ enabled: verb === "enable" }));
        return saved(c, kind, written, `${verb}d`);
      },
    });
  return [
    switchTo("enable"),
    switchTo("disable"),
    route({
      method: "GET",
      path: `${pathOf(kind)}/enabled`,
      summary: `List enabled ${kind.resource}`,
      access: accessTo(kind, "read"),
      query: kind.query,
      response: List(kind.row),
      handler: (c) => listDefinitions(c, kind, { ...c.query, enabled: true }),
    }),
  ];
}

/** `GET /<parents>/{ref}/<children>`. By default, the children that are in a pack. */
export function childListRoute<Parent extends Stored, Child extends Stored, Query extends DefinitionQuery>(
  parent: Readable<Parent>,
  child: Readable<Child, Query>,
  belongsTo: (ref: string) => SQL = (ref) => eq(child.table.pack_ref ?? child.table.ref, ref),
): Route {
  return route({
    method: "GET",
    path: `${pathOf(parent)}/{ref}/${child.resource}`,
    summary: `List the ${child.resource} of ${one(parent)}`,
    access: accessTo(child, "read"),
    params: RefParams,
    query: child.query,
    response: List(child.row),
    async handler(c) {
      await mustExist(c.env, parent.name, parent.table, c.params.ref);
      return listDefinitions(c, child, c.query, belongsTo(c.params.ref));
    },
  });
}
