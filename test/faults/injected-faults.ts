/** Takes the place of `durable-objects/actor/faults.ts` in the Worker that the fault tests build. */
import { env } from "cloudflare:workers";

const settings = {
  seed: env.ATTUNE_FAULT_SEED,
  oneIn: Number(env.ATTUNE_FAULT_ONE_IN),
  poison: env.ATTUNE_FAULT_POISON,
};
let faultsLeft = Number(env.ATTUNE_FAULT_COUNT ?? 0);
const visits = new Map();

/** Nothing can throw between a commit and its effects, but the actor can be lost there. */
const RESET_ONLY = ["commit.after-save"];
/** A throw here would be taken for a message that can never be handled, which is a test of its own. */
const NEVER_AT_RANDOM = ["deliver.message"];
/** Visited far less often than the others. */
const RARE = ["alarm.before-wake", "history.before-write", "history.after-write"];

function hash(text) {
  let value = 0x811c9dc5;
  for (const char of text) value = Math.imul(value ^ char.charCodeAt(0), 0x01000193);
  return (Math.imul(value ^ (value >>> 15), 0x2c1b3c6d) >>> 8) & 0xffffff;
}

/** Whether the nth visit of an actor to a point fails, and how, follows from the seed alone. */
export function faultPoint(point, actor, message) {
  if (settings.poison && JSON.stringify(message ?? "").includes(settings.poison)) throw new Error("poisoned");
  if (faultsLeft === 0 || NEVER_AT_RANDOM.includes(point)) return;
  const place = `${actor.id.name} ${point}`;
  visits.set(place, (visits.get(place) ?? 0) + 1);
  const roll = hash(`${settings.seed} ${place} ${visits.get(place)}`);
  if ((roll >>> 1) % (RARE.includes(point) ? Math.ceil(settings.oneIn / 8) : settings.oneIn) !== 0) return;
  const kind = roll % 2 === 0 || RESET_ONLY.includes(point) ? "reset" : "throw";
  console.log(`fault ${point} ${kind}${--faultsLeft === 0 ? "\nhealed" : ""}`);
  if (kind === "reset") actor.abort(`injected reset at ${point}`);
  throw new Error(`injected fault at ${point}`);
}
