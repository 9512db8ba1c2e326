import type { Value } from "../secret.ts";
import { isNumeric } from "./numbers.ts";
import { fault } from "./syntax.ts";

const ISO_TIME = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?) ?(Z|[+-]\d\d:?\d\d)?)?$/i;
/** As seconds this would be after the year 5000, so larger numbers are milliseconds. */
const LARGEST_SECONDS = 1e11;
const MONTHS = "January February March April May June July August September October November December".split(
  " ",
);
const DAYS = "Sunday Monday Tuesday Wednesday Thursday Friday Saturday".split(" ");
const DAY_MS = 86_400_000;

/** Formats with strftime's codes; without a format, as RFC 3339. A time that names no zone is in UTC. */
export function formatDate(time: Value, format: string | undefined, zone: string): string {
  const instantMs = parseTime(time);
  if (!(Math.abs(instantMs) < LARGEST_SECONDS * 1000)) {
    throw fault("expected an RFC 3339 time, or seconds since 1970");
  }
  const offset = offsetIn(zone, instantMs);
  const local = new Date(instantMs - Date.parse(`1970-01-01T00:00${offset}`));
  if (format === undefined) return local.toISOString().replace("Z", zone === "UTC" ? "Z" : offset);
  const codes = {
    ...codesFor(local),
    s: String(Math.floor(instantMs / 1000)),
    z: offset.replace(":", ""),
    Z: zone,
  };
  const known = new Map(Object.entries(codes));
  return format.replace(/%(.)/g, (written, code: string) => known.get(code) ?? written);
}

function parseTime(time: Value): number {
  if (isNumeric(time)) return Math.abs(Number(time)) < LARGEST_SECONDS ? Number(time) * 1000 : Number(time);
  const [, day, clock = "00:00", offset = "Z"] = (typeof time === "string" && ISO_TIME.exec(time)) || [];
  return day ? Date.parse(`${day}T${clock}${offset.toUpperCase()}`) : Number.NaN;
}

/** As `+02:00`. */
function offsetIn(timeZone: string, instantMs: number): string {
  if (timeZone === "UTC") return "+00:00";
  try {
    const named = new Intl.DateTimeFormat("en", { timeZone, timeZoneName: "longOffset" }).format(instantMs);
    return /[+-]\d\d:\d\d/.exec(named)?.[0] ?? "+00:00";
  } catch {
    throw fault("unknown time zone; write one such as Europe/Paris");
  }
}

function codesFor(local: Date): Record<string, string> {
  const pad = (value: number, width = 2) => String(value).padStart(width, "0");
  const [Y, m, d] = [pad(local.getUTCFullYear(), 4), pad(local.getUTCMonth() + 1), pad(local.getUTCDate())];
  const [H, M, S] = [pad(local.getUTCHours()), pad(local.getUTCMinutes()), pad(local.getUTCSeconds())];
  const [B = "", A = ""] = [MONTHS[local.getUTCMonth()], DAYS[local.getUTCDay()]];
  return {
    ...{ Y, m, d, H, M, S, B, A },
    y: Y.slice(-2),
    b: B.slice(0, 3),
    a: A.slice(0, 3),
    I: pad(local.getUTCHours() % 12 || 12),
    p: local.getUTCHours() < 12 ? "AM" : "PM",
    j: pad(Math.floor((local.getTime() - Date.UTC(local.getUTCFullYear(), 0, 0)) / DAY_MS), 3),
    f: pad(local.getUTCMilliseconds() * 1000, 6),
    F: `${Y}-${m}-${d}`,
    T: `${H}:${M}:${S}`,
    "%": "%",
  };
}
