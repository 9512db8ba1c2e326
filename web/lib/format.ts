const SPANS = [
  ["d", 86_400],
  ["h", 3_600],
  ["min", 60],
] as const;

/** `850 ms`, `4.2 s`, `3 min 5 s`. */
export function duration(ms: number): string {
  if (ms < 1000) return `${Math.max(Math.round(ms), 0)} ms`;
  if (ms < 60_000) return `${Number((ms / 1000).toFixed(1))} s`;
  const seconds = Math.round(ms / 1000);
  const [unit, size] = SPANS.find(([, each]) => seconds >= each) ?? SPANS[2];
  const [nextUnit, nextSize] = SPANS.find(([, each]) => each < size) ?? ["s", 1];
  const rest = Math.floor((seconds % size) / nextSize);
  return `${Math.floor(seconds / size)} ${unit}${rest ? ` ${rest} ${nextUnit}` : ""}`;
}

export function relativeTime(time: string, now: number): string {
  const ago = (now - Date.parse(time)) / 1000;
  const span = SPANS.find(([, size]) => Math.abs(ago) >= size);
  if (!span) return ago < -10 ? "in under a minute" : "just now";
  const amount = `${Math.floor(Math.abs(ago) / span[1])} ${span[0]}`;
  return ago > 0 ? `${amount} ago` : `in ${amount}`;
}

export const fullTime = (time: string) =>
  new Date(time).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "medium" });

export function bytes(count: number): string {
  if (count < 1024) return `${count} B`;
  const [size, unit] = count < 1024 ** 2 ? [count / 1024, "KB"] : [count / 1024 ** 2, "MB"];
  return `${Number(size.toFixed(1))} ${unit}`;
}

export const plural = (count: number, noun: string) =>
  `${count.toLocaleString()} ${noun}${count === 1 ? "" : "s"}`;

/** `not_matched` reads `Not matched`. */
export const humanize = (name: string) => name.charAt(0).toUpperCase() + name.slice(1).replaceAll("_", " ");
