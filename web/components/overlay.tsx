/** What lies over the page: one modal dialog, and passing messages. */
import type { ComponentChildren } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import { Store, useStore } from "../lib/store.ts";
import { Notice, type Tone } from "./status.tsx";

const TOAST_MS = 6_000;

const dialog = new Store<{ title: string; content: ComponentChildren } | null>(null);
const message = new Store<{ text: string; tone: Tone } | null>(null);

/** Takes the place of any dialog that is open. */
export const openDialog = (title: string, content: ComponentChildren) => dialog.set({ title, content });
export const closeDialog = () => dialog.set(null);

/** Closes the dialog once `work` has succeeded, unless that has opened another. */
export async function thenClose(work: () => unknown): Promise<void> {
  const open = dialog.value;
  await work();
  if (dialog.value === open) closeDialog();
}

export function toast(text: string, tone: Tone = "good"): void {
  const shown = { text, tone };
  message.set(shown);
  setTimeout(() => message.value === shown && message.set(null), tone === "good" ? TOAST_MS : 2 * TOAST_MS);
}

export function Overlays() {
  const open = useStore(dialog);
  const shown = useStore(message);
  const element = useRef<HTMLDialogElement>(null);
  useLayoutEffect(() => {
    // Opening it afresh moves the focus in; closing it hands the focus back.
    element.current?.close();
    if (open) element.current?.showModal();
  }, [open]);
  return (
    <>
      <dialog
        ref={element}
        aria-labelledby="dialog-title"
        onClose={() => element.current?.open || closeDialog()}
      >
        {open && (
          <div key={open} class="stack">
            <h2 id="dialog-title">{open.title}</h2>
            {open.content}
          </div>
        )}
      </dialog>
      <div class="toast" aria-live="polite">
        {shown && <Notice tone={shown.tone}>{shown.text}</Notice>}
      </div>
    </>
  );
}
