/** What can be done to any definition in the catalog. */
import { put, remove } from "../lib/api.ts";
import { navigate } from "../lib/router.ts";
import { can } from "../lib/user.ts";
import { Button } from "./button.tsx";

interface Props {
  kind: "packs" | "actions" | "triggers" | "rules" | "sensors" | "policies";
  of: { ref: string; pack_ref: string | null; enabled: boolean };
}

export function SwitchButton({ kind, of }: Props) {
  if (!can("update", kind, of)) return null;
  return (
    <Button
      onClick={() => put(`/${kind}/${of.ref}`, { enabled: !of.enabled })}
      done={`${of.enabled ? "Disabled" : "Enabled"} ${of.ref}`}
    >
      {of.enabled ? "Disable" : "Enable"}
    </Button>
  );
}

/** `leave` goes to the list afterwards, for the page of what was deleted. */
export function DeleteButton({ kind, of, effect, leave }: Props & { effect: string; leave?: boolean }) {
  if (!can("delete", kind, of)) return null;
  async function erase() {
    await remove(`/${kind}/${of.ref}`);
    if (leave) navigate(`/${kind}`, { replace: true });
  }
  return (
    <Button kind="danger" confirm={[`Delete ${of.ref}?`, effect]} onClick={erase} done={`Deleted ${of.ref}`}>
      Delete
    </Button>
  );
}
