import { useState } from "preact/hooks";
import { propertiesOf } from "../../../engine/parameters/fragment.ts";
import type { Identity } from "../../../schema/api/identities.ts";
import type { Inquiry } from "../../../schema/api/inquiries.ts";
import type { Json } from "../../../schema/json.ts";
import { JsonCard } from "../../components/json-view.tsx";
import { Card, Facts, Page } from "../../components/layout.tsx";
import { Load } from "../../components/load.tsx";
import { Notice, Status } from "../../components/status.tsx";
import { Ref, Time } from "../../components/values.tsx";
import { defaultsOf, documentOf, Field, Fields, objectOr } from "../../forms/fields.tsx";
import { Form } from "../../forms/form.tsx";
import { post } from "../../lib/api.ts";
import { useItem } from "../../lib/use-data.ts";
import { can, isMe } from "../../lib/user.ts";
import { assigneeOf, personName } from "./approvals.tsx";

/** The schema may describe fields, one bare value such as a yes or no, or nothing at all. */
function AnswerForm({ inquiry: { id, response_schema } }: { inquiry: Inquiry }) {
  const document = documentOf(response_schema);
  const hasFields = propertiesOf(document).length > 0;
  const isFree = Object.keys(response_schema ?? {}).length === 0;
  const [response, setResponse] = useState<Json | undefined>(
    hasFields ? defaultsOf(document) : document.default,
  );
  return (
    <Form
      submit="Send answer"
      onSubmit={() => post(`/inquiries/${id}/respond`, { response: response ?? document.default })}
    >
      {hasFields ? (
        <Fields schema={response_schema} value={objectOr(response)} onChange={setResponse} />
      ) : (
        <Field
          path="response"
          label="Your answer"
          required
          schema={isFree ? { description: "Text, or JSON." } : document}
          value={response}
          onChange={setResponse}
        />
      )}
    </Form>
  );
}

function Person({ id }: { id: number }) {
  const { data } = useItem<Identity>(!isMe(id) && can("read", "identities") && `/identities/${id}`);
  return data?.display_name || data?.login || personName(id);
}

function Decision({ inquiry }: { inquiry: Inquiry }) {
  const { status, assigned_to } = inquiry;
  if (status === "responded") return <Notice tone="good">This has been answered.</Notice>;
  if (status === "timeout") return <Notice tone="warn">The time to answer ran out.</Notice>;
  if (status === "canceled") return <Notice tone="neutral">The question was withdrawn.</Notice>;
  if (assigned_to === null ? can("respond", "inquiries") : isMe(assigned_to))
    return <AnswerForm inquiry={inquiry} />;
  return (
    <Notice tone="neutral">
      {assigned_to === null
        ? "Answering needs the permission inquiries:respond."
        : "Only the person that it is for can answer."}
    </Notice>
  );
}

export function ApprovalPage({ id }: { id: string }) {
  return (
    <Load from={useItem<Inquiry>(`/inquiries/${id}`, { live: "inquiry" })}>
      {(inquiry) => (
        <Page under="approvals" title={`Approval #${inquiry.id}`} badge={<Status of={inquiry.status} />}>
          <div class="narrow stack">
            <Card>
              <p class="question prose">{inquiry.prompt}</p>
              <Decision inquiry={inquiry} />
            </Card>
            {inquiry.status === "responded" && <JsonCard title="Answer" value={inquiry.response} />}
            <Card>
              <Facts
                of={{
                  Execution: <Ref to="executions" id={inquiry.execution} />,
                  For:
                    inquiry.assigned_to === null ? assigneeOf(inquiry) : <Person id={inquiry.assigned_to} />,
                  Asked: <Time of={inquiry.created} />,
                  Expires: inquiry.status === "pending" && inquiry.timeout_at && (
                    <Time of={inquiry.timeout_at} />
                  ),
                  Answered: inquiry.responded_at && <Time of={inquiry.responded_at} />,
                  "Answered by": inquiry.responded_by !== null && <Person id={inquiry.responded_by} />,
                }}
              />
            </Card>
          </div>
        </Page>
      )}
    </Load>
  );
}
