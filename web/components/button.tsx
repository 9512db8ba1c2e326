import type { ComponentChildren } from "preact";
import { useState } from "preact/hooks";
import { messageOf } from "../../schema/errors.ts";
import { Form } from "../forms/form.tsx";
import { closeDialog, openDialog, thenClose, toast } from "./overlay.tsx";

interface ButtonProps {
  children: string;
  onClick: () => unknown;
  kind?: "primary" | "danger";
  /** Asks first: the question, and what will follow. */
  confirm?: [question: string, consequence: string];
  /** Said once it has worked. */
  done?: string;
}

/** Takes no second click while it works, and reports a failure. */
export function Button({ children, onClick, kind, confirm, done }: ButtonProps) {
  const [busy, setBusy] = useState(false);
  async function act() {
    await onClick();
    if (done) toast(done);
  }
  async function click() {
    if (busy) return;
    if (confirm) {
      return openDialog(
        confirm[0],
        <Form submit={children} kind={kind} onSubmit={() => thenClose(act)} onCancel={closeDialog}>
          <p>{confirm[1]}</p>
        </Form>,
      );
    }
    setBusy(true);
    await act().catch((error) => toast(messageOf(error), "bad"));
    setBusy(false);
  }
  return (
    <button type="button" class={`button ${kind ?? ""}`} aria-disabled={busy} onClick={click}>
      {children}
    </button>
  );
}

export function CopyButton({ text }: { text: string }) {
  const [copied, setCopied] = useState(false);
  // A page on plain HTTP has no clipboard; there the text is selected by hand.
  if (!isSecureContext) return null;
  async function copy() {
    await navigator.clipboard.writeText(text);
    setCopied(true);
    setTimeout(() => setCopied(false), 2_000);
  }
  return <Button onClick={copy}>{copied ? "Copied" : "Copy"}</Button>;
}

export function Copyable({ text }: { text: string }) {
  return (
    <div class="copyable">
      <code>{text}</code>
      <CopyButton text={text} />
    </div>
  );
}

/** For a secret that the server gives out only once. */
export function showOnce(title: string, text: string, about?: ComponentChildren): void {
  openDialog(
    title,
    <>
      <p>{about} Copy it now: it will not be shown again.</p>
      <Copyable text={text} />
      <div class="form-actions">
        <Button kind="primary" onClick={closeDialog}>
          Done
        </Button>
      </div>
    </>,
  );
}
