/** Small values, shown the same way everywhere. */
import { fullTime, relativeTime } from "../lib/format.ts";
import { Store, useStore } from "../lib/store.ts";
import { can } from "../lib/user.ts";

const tick = new Store(0);
setInterval(() => tick.set(tick.value + 1), 15_000);

export function Time({ of }: { of: string | null }) {
  useStore(tick);
  if (!of) return <None />;
  return (
    <time dateTime={of} title={fullTime(of)}>
      {relativeTime(of, Date.now())}
    </time>
  );
}

export const None = () => <span class="muted">–</span>;

type Linked = "executions" | "events" | "rules" | "actions" | "triggers" | "packs" | "sensors";

/** A record's ref or id: a link if the user may follow it. */
export function Ref({ to, id }: { to: Linked; id: string | number | null }) {
  if (id === null) return <None />;
  const text = typeof id === "number" ? `#${id}` : id;
  if (!can("read", to)) return <span class="ref">{text}</span>;
  return (
    <a class="ref" href={`/${to}/${id}`}>
      {text}
    </a>
  );
}

/** A table's first cell: the link to a record, and a line about it. */
export function Named({ href, name, about }: { href?: string; name: string; about?: string | null }) {
  return (
    <div class="named">
      {href ? <a href={href}>{name}</a> : <strong>{name}</strong>}
      {about && <small>{about}</small>}
    </div>
  );
}

export const labelsOf = (labels: Record<string, string>) =>
  Object.entries(labels).map((label) => label.join("="));

export function Tags({ of }: { of: string[] }) {
  if (of.length === 0) return <None />;
  return (
    <span class="tags">
      {of.map((tag) => (
        <span key={tag} class="tag">
          {tag}
        </span>
      ))}
    </span>
  );
}
