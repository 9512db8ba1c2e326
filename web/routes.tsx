import type { ComponentChildren, ComponentType } from "preact";
import type { Resource, Verb } from "../engine/permissions/permits.ts";
import type { Me } from "../schema/api/auth.ts";
import type { ConsoleSection } from "../schema/console.ts";
import type { IconName } from "./components/icon.tsx";
import { Page } from "./components/layout.tsx";
import { Empty } from "./components/load.tsx";
import { can } from "./lib/user.ts";
import { ActionPage } from "./views/actions/action.tsx";
import { Actions } from "./views/actions/actions.tsx";
import { Account } from "./views/admin/account.tsx";
import { Audit } from "./views/admin/audit.tsx";
import { Keys } from "./views/admin/keys.tsx";
import { Queues } from "./views/admin/queues.tsx";
import { Runners } from "./views/admin/runners.tsx";
import { SensorPage, Sensors } from "./views/admin/sensors.tsx";
import { UserPage, Users } from "./views/admin/users.tsx";
import { ApprovalPage } from "./views/approvals/approval.tsx";
import { Approvals } from "./views/approvals/approvals.tsx";
import { EventPage } from "./views/events/event.tsx";
import { Events } from "./views/events/events.tsx";
import { ExecutionPage } from "./views/executions/execution.tsx";
import { Executions } from "./views/executions/executions.tsx";
import { Overview } from "./views/overview/overview.tsx";
import { InstallPack } from "./views/packs/install.tsx";
import { PackPage } from "./views/packs/pack.tsx";
import { Packs } from "./views/packs/packs.tsx";
import { NewRule, RulePage } from "./views/rules/rule.tsx";
import { Rules } from "./views/rules/rules.tsx";
import { TriggerPage } from "./views/triggers/trigger.tsx";
import { Triggers } from "./views/triggers/triggers.tsx";

interface Section {
  /** At `/section`. */
  Index: ComponentType<{ me: Me }>;
  /** At `/section/id`. */
  Item?: ComponentType<{ id: string }>;
  needs?: [Verb, Resource];
  menu?: { group: string; icon: IconName; label?: string };
}

const inGroup = (group: string) => (icon: IconName, label?: string) => ({ group, icon, label });
const [activity, automation, admin] = [inGroup("Activity"), inGroup("Automation"), inGroup("Admin")];

export const SECTIONS: Record<ConsoleSection, Section> = {
  "": { Index: Home, menu: activity("overview", "Overview"), needs: ["read", "executions"] },
  executions: {
    Index: Executions,
    Item: ExecutionPage,
    menu: activity("play"),
    needs: ["read", "executions"],
  },
  events: { Index: Events, Item: EventPage, menu: activity("pulse"), needs: ["read", "events"] },
  // Being an inquiry's assignee is enough to answer it.
  approvals: { Index: Approvals, Item: ApprovalPage, menu: activity("inbox") },
  rules: { Index: Rules, Item: RulePage, menu: automation("branch"), needs: ["read", "rules"] },
  "new-rule": { Index: NewRule, needs: ["create", "rules"] },
  actions: { Index: Actions, Item: ActionPage, menu: automation("terminal"), needs: ["read", "actions"] },
  triggers: { Index: Triggers, Item: TriggerPage, menu: automation("bolt"), needs: ["read", "triggers"] },
  packs: { Index: Packs, Item: PackPage, menu: automation("box"), needs: ["read", "packs"] },
  "install-pack": { Index: InstallPack, needs: ["install", "packs"] },
  runners: { Index: Runners, menu: admin("server"), needs: ["read", "workers"] },
  sensors: { Index: Sensors, Item: SensorPage, menu: admin("signal"), needs: ["read", "sensors"] },
  queues: { Index: Queues, menu: admin("queue", "Queues and policies"), needs: ["read", "executions"] },
  keys: { Index: Keys, menu: admin("key"), needs: ["read", "keys"] },
  users: { Index: Users, Item: UserPage, menu: admin("user"), needs: ["read", "identities"] },
  audit: { Index: Audit, menu: admin("page", "Audit log"), needs: ["read", "audit_log"] },
  account: { Index: Account },
};

export const isOpenToUser = ({ needs }: Section) => !needs || can(...needs);

function Home() {
  return can("read", "executions") ? <Overview /> : <Approvals />;
}

function DeadEnd({ title, children }: { title: string; children: string }) {
  return (
    <Page title={title}>
      <Empty icon="warning" title={children}>
        <a href="/">Go to the start</a>
      </Empty>
    </Page>
  );
}

/** An id goes into the paths of API calls, so it may hold only what a ref may. */
const PATH = /^\/([\w-]*)(?:\/([\w.-]+))?\/?$/;

export function viewAt(path: string, me: Me): ComponentChildren {
  const [, name, id] = PATH.exec(path) ?? [];
  const section = Object.entries(SECTIONS).find(([known]) => known === name)?.[1];
  if (!section || (id && !section.Item))
    return <DeadEnd title="Not found">There is no page at this address</DeadEnd>;
  if (name && !isOpenToUser(section))
    return (
      <DeadEnd title="No access">{`This needs the permission ${section.needs?.toReversed().join(":")}`}</DeadEnd>
    );
  return id && section.Item ? <section.Item id={id} /> : <section.Index me={me} />;
}
