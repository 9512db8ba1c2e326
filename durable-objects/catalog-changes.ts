import { activeOwners } from "../store/id-leases.ts";
import { type ActorKind, type Address, actorAt } from "./addresses.ts";
import type { Env } from "./env.ts";

/** Cloudflare lets an invocation await six responses at a time. */
const AT_A_TIME = 6;

/** Has each actor drop what it cached of the catalog. A catalog write awaits this before it replies. */
export async function tellActors(env: Env, addresses: Address[]): Promise<void> {
  const unique = [...new Set(addresses)];
  const ofKind = (kind: ActorKind) => unique.filter((address) => address.startsWith(`${kind}:`));
  const [inboxes, queues] = [ofKind("inbox"), ofKind("queue")];
  const others = unique.filter((address) => !/^(inbox|queue):/.test(address));
  // Inboxes first: a timer or a sensor that has been told of a rule may address it at once.
  await tellAll(env, inboxes);
  // A queue that never ran has nothing cached, and a large pack has hundreds of those.
  await tellAll(env, [...others, ...(queues.length > 0 ? await activeOwners(env, queues) : [])]);
}

async function tellAll(env: Env, pending: string[]): Promise<void> {
  const tellNext = async (): Promise<void> => {
    for (let address = pending.pop(); address; address = pending.pop()) await tell(env, address);
  };
  await Promise.all(Array.from({ length: AT_A_TIME }, tellNext));
}

async function tell(env: Env, address: string): Promise<void> {
  // The usual failure is that the actor was being restarted, which a second call outlasts.
  await actorAt(env, address)
    .catalogChanged()
    .catch(() => actorAt(env, address).catalogChanged());
}
