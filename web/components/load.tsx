/** The three things that a view shows in place of its data: that it is coming, is empty, or cannot be had. */
import type { ComponentChildren } from "preact";
import { messageOf } from "../../schema/errors.ts";
import { refreshAll } from "../lib/api.ts";
import { hasCode } from "../lib/http.ts";
import type { Remote } from "../lib/use-data.ts";
import { Icon, type IconName } from "./icon.tsx";
import { Notice } from "./status.tsx";

export function Empty(props: { title: string; icon?: IconName; children?: ComponentChildren }) {
  return (
    <div class="empty">
      {props.icon && <Icon name={props.icon} />}
      <strong>{props.title}</strong>
      {props.children && <div>{props.children}</div>}
    </div>
  );
}

export function Failure({ error }: { error: unknown }) {
  const refusal = hasCode(error, "FORBIDDEN") && "You do not have access to this";
  const title = refusal || (hasCode(error, "NOT_FOUND") && "Not found");
  return (
    <div role="alert">
      <Empty icon="warning" title={title || "This could not be loaded"}>
        <p>{messageOf(error)}</p>
        {!title && (
          <button type="button" class="button" onClick={refreshAll}>
            Try again
          </button>
        )}
      </Empty>
    </div>
  );
}

export function Load<T>({ from, children }: { from: Remote<T>; children: (data: T) => ComponentChildren }) {
  if (from.data !== undefined) {
    return (
      <>
        {from.error !== undefined && (
          <Notice tone="warn">{messageOf(from.error)} This may be out of date.</Notice>
        )}
        {children(from.data)}
      </>
    );
  }
  if (from.error !== undefined) return <Failure error={from.error} />;
  return (
    <div class="empty loading" role="status">
      <Icon name="spinner" />
      Loading…
    </div>
  );
}
