import type { Session } from "../../schema/api/auth.ts";
import type { Item } from "../../schema/api/common.ts";
import { AttuneError } from "../../schema/errors.ts";
import { bodyOf, hasCode, send } from "./http.ts";
import { savedStore } from "./store.ts";

const REFRESH_AHEAD_MS = 60_000;

type Kept = Session & { expires_at_ms: number };

/** Shared by all tabs, so that a link from a mail or a chat opens signed in. */
export const savedSession = savedStore("attune.session");

export function session(): Kept | null {
  try {
    return JSON.parse(savedSession.value ?? "null");
  } catch {
    return null;
  }
}

async function requestSession(route: string, body: unknown): Promise<string> {
  const { data } = await bodyOf<Item<Session>>(await send(`/auth/${route}`, { method: "POST", body }));
  return JSON.stringify({ ...data, expires_at_ms: Date.now() + data.expires_in * 1000 } satisfies Kept);
}

export async function signIn(route: "login" | "token-login" | "register", body: unknown): Promise<void> {
  savedSession.set(await requestSession(route, body));
}

async function renew(): Promise<void> {
  const before = savedSession.value;
  const renewed = await requestSession("refresh", { refresh_token: session()?.refresh_token }).catch(
    (error) => {
      // An outage is no reason to sign out.
      if (hasCode(error, "UNAUTHORIZED", "FORBIDDEN", "VALIDATION_ERROR")) return null;
      throw error;
    },
  );
  // The user may have signed out meanwhile.
  if (savedSession.value === before) savedSession.set(renewed);
}

let renewal: Promise<void> | undefined;

/** A token that should work: renewed if it is about to expire, or if it is the one that was just `refused`. */
export async function accessToken(refused?: string): Promise<string> {
  const kept = session();
  if (kept && (kept.access_token === refused || kept.expires_at_ms - REFRESH_AHEAD_MS < Date.now())) {
    renewal ??= renew().finally(() => {
      renewal = undefined;
    });
    await renewal;
  }
  const token = session()?.access_token;
  if (!token) throw new AttuneError("UNAUTHORIZED", "Your session has ended. Sign in again.");
  return token;
}
