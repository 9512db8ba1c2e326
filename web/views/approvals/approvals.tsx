import type { InquiryRow } from "../../../schema/api/inquiries.ts";
import { optionsOf } from "../../components/filters.tsx";
import { Page, Tabs } from "../../components/layout.tsx";
import { List } from "../../components/list.tsx";
import { Empty } from "../../components/load.tsx";
import { Status } from "../../components/status.tsx";
import type { Columns } from "../../components/table.tsx";
import { Named, Time } from "../../components/values.tsx";
import { isMe } from "../../lib/user.ts";

export const personName = (identity: number) => (isMe(identity) ? "You" : `User #${identity}`);

export const assigneeOf = ({ assigned_to }: Pick<InquiryRow, "assigned_to">) =>
  assigned_to === null ? "Any approver" : personName(assigned_to);

export const APPROVAL_COLUMNS: Columns<InquiryRow> = {
  Question: (row) => <Named href={`/approvals/${row.id}`} name={row.prompt} />,
  Status: (row) => <Status of={row.status} />,
  For: assigneeOf,
  Asked: (row) => <Time of={row.created} />,
  Expires: (row) => <Time of={row.status === "pending" ? row.timeout_at : null} />,
};

const STATUS_FILTER = {
  name: "status",
  label: "Status",
  options: optionsOf(["pending", "responded", "timeout", "canceled"]),
};

export function Approvals() {
  const list = { path: "/inquiries", live: "inquiry", columns: APPROVAL_COLUMNS } as const;
  const empty = (title: string) => (
    <Empty icon="inbox" title={title}>
      A workflow asks for an approval with the action core.ask.
    </Empty>
  );
  return (
    <Page title="Approvals" about="Questions that runs have put to people.">
      <Tabs
        of={{
          waiting: (
            <List {...list} query={{ status: "pending" }} empty={empty("Nothing is waiting for an answer")} />
          ),
          all: <List {...list} filters={[STATUS_FILTER]} empty={empty("Nothing has been asked yet")} />,
        }}
      />
    </Page>
  );
}
