import type { Me } from "../schema/api/auth.ts";
import type { InquiryRow } from "../schema/api/inquiries.ts";
import { Icon } from "./components/icon.tsx";
import { humanize } from "./lib/format.ts";
import { connection } from "./lib/live.ts";
import { useStore } from "./lib/store.ts";
import { useList } from "./lib/use-data.ts";
import { isOpenToUser, SECTIONS } from "./routes.tsx";

export function Brand() {
  return (
    <span class="brand">
      <Icon name="logo" />
      Attune
    </span>
  );
}

export function Navigation({ me, path }: { me: Me; path: string }) {
  const state = useStore(connection);
  const pending = useList<InquiryRow>("/inquiries?status=pending&per_page=1", { live: "inquiry" });
  const waiting = pending.data?.pagination.total ?? 0;
  const [, here] = path.split("/");
  const entries = Object.entries(SECTIONS).flatMap(([name, section]) =>
    section.menu && isOpenToUser(section) ? [{ name, ...section.menu }] : [],
  );
  return (
    <nav aria-label="Main">
      {[...new Set(entries.map(({ group }) => group))].map((group) => (
        <div key={group} class="nav-group">
          <small>{group}</small>
          {entries
            .filter((entry) => entry.group === group)
            .map(({ name, icon, label = humanize(name) }) => (
              <a key={name} href={`/${name}`} aria-current={name === here && "page"}>
                <Icon name={icon} />
                {label}
                {name === "approvals" && waiting > 0 && <span class="count">{waiting}</span>}
              </a>
            ))}
        </div>
      ))}
      <div class="nav-group nav-foot">
        <a href="/account" aria-current={here === "account" && "page"}>
          <Icon name="user" />
          <span class="clipped">{me.display_name || me.login}</span>
        </a>
        <small class={`connection ${state}`} role="status">
          {humanize(state)}
        </small>
      </div>
    </nav>
  );
}
