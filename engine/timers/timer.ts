/** A rule's timer: what its settings mean, when it is due, and what its events say. */
import { Cron } from "croner";
import { type FieldErrors, messageOf } from "../../schema/errors.ts";
import { ExactNumber, type Json, type JsonObject } from "../../schema/json.ts";

export type Timer =
  | { type: "interval"; interval_seconds: number }
  | { type: "cron"; expression: string; timezone: string }
  | { type: "one_shot"; fire_at: string; timezone: string };

type TimerType = Timer["type"];

/** The `trigger_params` of each type that are settings, whether or not the trigger declares them. */
export const TIMER_SETTINGS: Record<TimerType, string[]> = {
  interval: ["interval", "unit"],
  cron: ["expression", "timezone"],
  one_shot: ["fire_at", "timezone"],
};

export function isTimerType(type: string | null | undefined): type is TimerType {
  return typeof type === "string" && Object.hasOwn(TIMER_SETTINGS, type);
}

const UNIT_SECONDS = new Map<Json, number>([
  ["seconds", 1],
  ["minutes", 60],
  ["hours", 3_600],
  ["days", 86_400],
]);
const LONGEST_INTERVAL_DAYS = 3_650;
const DATE_TIME = /^(\d{4}-\d\d-\d\d)[T ]([01]\d|2[0-3]):[0-5]\d(:[0-5]\d(\.\d+)?)?(Z|[+-]\d\d:?\d\d)?$/i;

type TimerReading = { timer: Timer; errors?: never } | { timer?: never; errors: FieldErrors };

const fault = (setting: string, reason: string): TimerReading => ({ errors: { [setting]: [reason] } });

export function readTimer(type: TimerType, settings: JsonObject): TimerReading {
  if (type === "interval") return readInterval(settings);
  const timezone = settings.timezone ?? "UTC";
  if (typeof timezone !== "string" || !isTimeZone(timezone)) {
    return fault("timezone", `'${timezone}' is not a time zone; use a name such as Europe/Paris`);
  }
  return type === "cron" ? readCron(settings.expression, timezone) : readOneShot(settings.fire_at, timezone);
}

function readInterval({ interval, unit }: JsonObject): TimerReading {
  const unitSeconds = UNIT_SECONDS.get(unit ?? "seconds");
  if (unitSeconds === undefined) return fault("unit", "must be seconds, minutes, hours or days");
  if (typeof interval !== "number" && !(interval instanceof ExactNumber)) {
    return fault("interval", (interval ?? null) === null ? "is required" : "must be a number");
  }
  const interval_seconds = Number(interval) * unitSeconds;
  if (interval_seconds < 1 || interval_seconds > LONGEST_INTERVAL_DAYS * 86_400) {
    return fault("interval", `must come to between 1 second and ${LONGEST_INTERVAL_DAYS} days`);
  }
  return { timer: { type: "interval", interval_seconds } };
}

function readCron(expression: Json | undefined, timezone: string): TimerReading {
  if (typeof expression !== "string") return fault("expression", "is required, as text");
  const fields = expression.trim().split(/\s+/).length;
  // The library would take anything with a colon for a date.
  if (expression.includes(":") || (fields !== 5 && fields !== 6 && !/^@\w+$/.test(expression))) {
    return fault("expression", "must have five fields, or six with seconds first");
  }
  const timer: Timer = { type: "cron", expression, timezone };
  try {
    return firstDue(timer, 0) === null ? fault("expression", "names a day that never comes") : { timer };
  } catch (error) {
    return fault("expression", messageOf(error).replace(/^CronPattern: /, ""));
  }
}

function readOneShot(fire_at: Json | undefined, timezone: string): TimerReading {
  const day = typeof fire_at === "string" ? DATE_TIME.exec(fire_at)?.[1] : undefined;
  const isRealDay = day !== undefined && new Date(day).toJSON()?.startsWith(day);
  if (typeof fire_at !== "string" || !isRealDay || Number.isNaN(instantOf(fire_at, timezone))) {
    return fault("fire_at", "must be a date and time, such as 2030-01-31T09:00:00 or 2030-01-31T09:00:00Z");
  }
  return { timer: { type: "one_shot", fire_at, timezone } };
}

function isTimeZone(timeZone: string): boolean {
  try {
    return Boolean(new Intl.DateTimeFormat("en", { timeZone }));
  } catch {
    return false;
  }
}

/** A time that carries an offset needs no zone. */
function instantOf(dateTime: string, timezone: string): number {
  const text = dateTime.toUpperCase().replace(" ", "T");
  if (DATE_TIME.exec(text)?.[5]) return Date.parse(text);
  return new Cron(text, { timezone }).getOnce()?.getTime() ?? Number.NaN;
}

/** When a timer that is started at `start` first fires; null for never. */
export function firstDue(timer: Timer, start: number): number | null {
  if (timer.type === "interval") return start + Math.round(timer.interval_seconds * 1000);
  if (timer.type === "one_shot") {
    const instant = instantOf(timer.fire_at, timer.timezone);
    return instant > start ? instant : null;
  }
  const cron = new Cron(timer.expression.trim(), { timezone: timer.timezone, sloppyRanges: true });
  return cron.nextRun(new Date(start))?.getTime() ?? null;
}

/** The slot after the one at `due`, which fired at `now`. Slots missed in between are passed over. */
export function nextDue(timer: Timer, due: number, now: number): number | null {
  if (timer.type !== "interval") return firstDue(timer, now);
  const periodMs = Math.round(timer.interval_seconds * 1000);
  return due + periodMs * (Math.floor((now - due) / periodMs) + 1);
}

interface Tick {
  due: number;
  now: number;
  next: number | null;
  count: number;
}

export const sensorRefOf = (timer: Timer): string => `core.${timer.type}_timer_sensor`;

export function tickPayload(timer: Timer, { due, now, next, count }: Tick): JsonObject {
  const iso = (time: number) => new Date(time).toISOString();
  const common = { ...timer, fired_at: iso(now), sensor_ref: sensorRefOf(timer) };
  if (timer.type === "one_shot") return { ...common, fire_at: iso(due), delay_ms: now - due };
  const next_fire_at = next === null ? null : iso(next);
  return { ...common, scheduled_at: iso(due), next_fire_at, execution_count: count };
}
