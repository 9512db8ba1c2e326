import type { TimelineBucket } from "../../../schema/api/executions.ts";
import { fullTime } from "../../lib/format.ts";
import { withQuery } from "../../lib/router.ts";

const HOUR_MS = 3_600_000;
const TIME_LABELS = 4;

export const failuresIn = ({ failed, timeout, abandoned }: TimelineBucket) => failed + timeout + abandoned;
export const runsIn = (bucket: TimelineBucket) => failuresIn(bucket) + bucket.completed + bucket.cancelled;

/** From the bottom up. Failures lie on the axis, where their heights are easy to compare. */
const SERIES = [
  { name: "failed", label: "Failed, timed out or abandoned", count: failuresIn },
  { name: "completed", label: "Completed", count: (bucket: TimelineBucket) => bucket.completed },
  { name: "cancelled", label: "Cancelled", count: (bucket: TimelineBucket) => bucket.cancelled },
];

/** A round number whose half is whole. */
function scaleFor(largest: number): number {
  const step = 2 * 10 ** Math.max(Math.floor(Math.log10(largest / 5 || 1)), 0);
  return Math.max(Math.ceil(largest / step), 1) * step;
}

function Bar({ bucket, top, hours }: { bucket: TimelineBucket; top: number; hours: number }) {
  const parts = SERIES.map(({ name, count }) => ({ name, count: count(bucket) })).filter(
    ({ count }) => count > 0,
  );
  const end = new Date(Date.parse(bucket.start) + hours * HOUR_MS).toISOString();
  const runs = withQuery("/executions", { created_after: bucket.start, created_before: end });
  const said = `From ${fullTime(bucket.start)}: ${parts.map(({ name, count }) => `${count} ${name}`).join(", ") || "no runs"}`;
  return (
    <a href={parts.length > 0 ? runs : undefined} title={said}>
      {parts.map(({ name, count }) => (
        <span key={name} class={`series-${name}`} style={{ height: `${(100 * count) / top}%` }} />
      ))}
    </a>
  );
}

export function Chart({ buckets, bucketHours }: { buckets: TimelineBucket[]; bucketHours: number }) {
  const top = scaleFor(Math.max(...buckets.map(runsIn)));
  const stride = Math.ceil(buckets.length / TIME_LABELS);
  const format: Intl.DateTimeFormatOptions =
    bucketHours === 1 ? { timeStyle: "short" } : { month: "short", day: "numeric" };
  return (
    <figure class="chart">
      <div class="chart-scale" aria-hidden="true">
        {[top, top / 2, 0].map((mark) => (
          <small key={mark}>{mark.toLocaleString()}</small>
        ))}
      </div>
      <div class="chart-bars">
        {buckets.map((bucket) => (
          <Bar key={bucket.start} bucket={bucket} top={top} hours={bucketHours} />
        ))}
      </div>
      <div class="chart-times" aria-hidden="true">
        {buckets.map(
          ({ start }, index) =>
            index % stride === 0 && (
              <small key={start} style={{ flexGrow: Math.min(stride, buckets.length - index) }}>
                {new Date(start).toLocaleString(undefined, format)}
              </small>
            ),
        )}
      </div>
      <figcaption class="chart-legend">
        {SERIES.map(({ name, label }) => (
          <small key={name}>
            <span class={`series-${name}`} />
            {label}
          </small>
        ))}
      </figcaption>
    </figure>
  );
}
