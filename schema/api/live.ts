/** Live updates: the frames of `/ws`, and the events of the execution stream. */
import * as z from "zod";
import { Time } from "./common.ts";

export const SOCKET_PROTOCOL = "attune.v1";

export const EntityType = z.enum(["execution", "event", "enforcement", "inquiry", "rule_lifecycle"]);
export type EntityType = z.infer<typeof EntityType>;

const TYPES = EntityType.options.join("|");

const Filter = z
  .string()
  .regex(
    new RegExp(
      `^(all|entity_type:(${TYPES})|entity:(${TYPES}):[1-9]\\d{0,15}|trigger_ref:[A-Za-z0-9._-]{1,255})$`,
    ),
    `must be all, entity_type:<type>, entity:<type>:<id> or trigger_ref:<ref>; the types are ${EntityType.options.join(", ")}`,
  );

export const ClientFrame = z.discriminatedUnion("type", [
  z.object({ type: z.enum(["subscribe", "unsubscribe"]), filter: Filter }),
  z.object({ type: z.literal("ping") }),
]);
export type ClientFrame = z.infer<typeof ClientFrame>;

export const Notification = z.object({
  type: z.literal("notification"),
  notification_type: z.string(),
  entity_type: EntityType,
  entity_id: z.int(),
  timestamp: Time,
  payload: z.record(z.string(), z.unknown()),
});
export type Notification = z.infer<typeof Notification>;

export type ServerFrame =
  | { type: "welcome"; client_id: string; message: string }
  | { type: "subscribed" | "unsubscribed"; filter: string }
  | { type: "pong" }
  | { type: "error"; message: string }
  | Notification;

/** The token has expired or been revoked: connect again with a new one. */
export const CLOSE_UNAUTHORIZED = 4401;
