/** `npm run bench [-- row...]`: prints a Markdown table, and exits 1 if a target is missed. */
import { availableParallelism, cpus } from "node:os";
import { drain } from "./rows/backlog.ts";
import { cost } from "./rows/cost.ts";
import { help, latency } from "./rows/latency.ts";
import { lists } from "./rows/lists.ts";
import { others } from "./rows/others.ts";
import { dispatch } from "./rows/runners.ts";
import { soak } from "./rows/soak.ts";
import { timers } from "./rows/timers.ts";
import { accept, complete } from "./rows/webhooks.ts";
import { loop, sequence } from "./rows/workflows.ts";
import type { Figure, Row } from "./support/measure.ts";

const ROWS: Record<string, Row> = {
  accept,
  complete,
  latency,
  sequence,
  drain,
  loop,
  lists,
  dispatch,
  timers,
  help,
  cost,
  others,
  soak,
};

const digits = (value: number) => value.toLocaleString("en", { maximumSignificantDigits: 3 });

function report({ work, unit, ours, baseline, target }: Figure): void {
  const amount = (value: number) =>
    unit === "$" ? `$${digits(value)}` : `${digits(value)} ${unit}`.replace(" /", "/").trim();
  const judged = baseline === undefined ? ours : ours / baseline;
  const isMet = !target || ("atLeast" in target ? judged >= target.atLeast : judged <= target.atMost);
  const bound = target && ("atLeast" in target ? `≥ ${target.atLeast}` : `≤ ${target.atMost}`);
  const compared = baseline === undefined ? ["", ""] : [amount(baseline), `${judged.toFixed(2)}×`];
  console.log(
    `| ${[work, amount(ours), ...compared, bound ? `${bound}: ${isMet ? "met" : "MISSED"}` : ""].join(" | ")} |`,
  );
  if (!isMet) process.exitCode = 1;
}

const asked = process.argv.slice(2);
const unknown = asked.find((name) => !Object.hasOwn(ROWS, name));
if (unknown) {
  console.error(`There is no row '${unknown}'. Choose from: ${Object.keys(ROWS).join(", ")}`);
  process.exit(2);
}
console.log(`${availableParallelism()} cores of ${cpus()[0]?.model}, Node ${process.version}\n`);
console.log("| Work | Measured | Baseline | Ratio | Target |\n|---|---|---|---|---|");
for (const [name, row] of Object.entries(ROWS)) {
  if (asked.length === 0 || asked.includes(name)) (await row()).forEach(report);
}
