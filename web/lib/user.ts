/** Who is signed in, and what to offer them. The server decides for itself; this only hides what it would refuse. */
import {
  allows,
  type Holder,
  permitsOf,
  type Resource,
  scopesFor,
  type Target,
  type Verb,
} from "../../engine/permissions/permits.ts";
import type { Me } from "../../schema/api/auth.ts";
import { readItem } from "./api.ts";
import { session } from "./session.ts";

let holder: Holder = { permits: [] };

export async function loadUser(signal: AbortSignal): Promise<Me> {
  const me = await readItem<Me>("/auth/me", { signal });
  holder = { permits: permitsOf(me.grants) };
  return me;
}

/** With no target, whether the user may do it to anything at all. */
export function can(verb: Verb, resource: Resource, target?: Target): boolean {
  return target ? allows(holder, resource, verb, target) : scopesFor(holder, resource, verb).length > 0;
}

export const isMe = (identity: number | null) => identity === session()?.user.id;
