import { type ComponentChildren, createContext } from "preact";
import { useState } from "preact/hooks";
import { AttuneError, type FieldErrors, messageOf } from "../../schema/errors.ts";
import { Notice } from "../components/status.tsx";

/** What the server found wrong at the last submission, for fields to show beside themselves. */
export const Faults = createContext<FieldErrors>({});

interface FormProps {
  /** The button's text. With none, the form is only for reading. */
  submit: string | false;
  kind?: "primary" | "danger" | undefined;
  onSubmit: () => unknown;
  onCancel?: (() => void) | undefined;
  children: ComponentChildren;
}

/** The browser cannot point at a faulty field that is folded away. */
function unfold({ target }: Event): void {
  if (target instanceof Element) target.closest("details")?.setAttribute("open", "");
}

export function Form({ submit, kind = "primary", onSubmit, onCancel, children }: FormProps) {
  const [{ busy, error }, setState] = useState<{ busy?: boolean; error?: unknown }>({});
  async function send(event: Event) {
    event.preventDefault();
    if (busy) return;
    setState({ busy: true });
    try {
      await onSubmit();
      setState({});
    } catch (error) {
      setState({ error });
    }
  }
  return (
    <form class="stack" onSubmit={send} onInvalidCapture={unfold}>
      <fieldset class="stack" disabled={!submit}>
        <Faults value={AttuneError.from(error)?.details ?? {}}>{children}</Faults>
      </fieldset>
      {error !== undefined && <Notice tone="bad">{messageOf(error)}</Notice>}
      {submit && (
        <div class="form-actions">
          {onCancel && (
            <button type="button" class="button" onClick={onCancel}>
              Go back
            </button>
          )}
          <button type="submit" class={`button solid ${kind}`} aria-disabled={busy}>
            {submit}
          </button>
        </div>
      )}
    </form>
  );
}
