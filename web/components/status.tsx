import type { ComponentChildren } from "preact";
import { humanize } from "../lib/format.ts";
import { Icon, type IconName } from "./icon.tsx";

export type Tone = "good" | "bad" | "warn" | "busy" | "waiting" | "neutral";

/** Each tone has a shape of its own, so that colour is never the only sign. */
const ICONS: Record<Tone, IconName> = {
  good: "check",
  bad: "cross",
  warn: "warning",
  busy: "spinner",
  waiting: "clock",
  neutral: "dash",
};

const STATUSES: [Tone, string[]][] = [
  ["good", ["completed", "fired", "matched", "passed", "responded", "active", "enabled", "success"]],
  ["bad", ["failed", "error", "crashed", "denied"]],
  ["warn", ["timeout", "abandoned", "disconnected", "draining", "cordoned", "paused", "frozen"]],
  ["busy", ["running", "canceling", "starting", "stopping"]],
  ["waiting", ["requested", "scheduling", "scheduled", "pending", "waiting", "delayed"]],
];

export const toneOf = (status: string): Tone =>
  STATUSES.find(([, statuses]) => statuses.includes(status))?.[0] ?? "neutral";

export function Status({ of, tone = toneOf(of) }: { of: string; tone?: Tone }) {
  return (
    <span class={`status tone-${tone}`}>
      <Icon name={ICONS[tone]} />
      {humanize(of)}
    </span>
  );
}

export const Enabled = ({ is }: { is: boolean }) => <Status of={is ? "enabled" : "disabled"} />;

export function Notice({ tone = "waiting", children }: { tone?: Tone; children: ComponentChildren }) {
  return (
    <div class={`notice tone-${tone}`} role={tone === "bad" ? "alert" : "status"}>
      <Icon name={tone === "neutral" ? "info" : ICONS[tone]} />
      <div>{children}</div>
    </div>
  );
}

export function Warnings({ of = [] }: { of: string[] | undefined }) {
  return of.map((warning) => (
    <Notice key={warning} tone="warn">
      {warning}
    </Notice>
  ));
}
