import { messageOf } from "../../schema/errors.ts";
import { isRejectedData, writeHistory } from "../../store/history/write.ts";
import type { Env } from "../env.ts";
import { publishChanges } from "../feed/publish.ts";
import { type Parcel, type Receipt, type RecordChange, unpack } from "./mail.ts";

/** The history as a receiver of mail. Subscribers are told afterwards, so a list they then read is current. */
export async function deliverToHistory(env: Env, parcels: Parcel[]): Promise<Receipt> {
  const sent = unpack<RecordChange>(parcels);
  let count = sent.length;
  let stopped: Receipt["stopped"];
  while (count > 0) {
    const changes = sent.slice(0, count).map(({ message }) => message);
    try {
      await writeHistory(env, changes);
      await publishChanges(env, changes);
      break;
    } catch (error) {
      if (!isRejectedData(error)) throw error;
      // Halving gets past the sound records, until the faulty one is first in line.
      count = Math.floor(count / 2);
      stopped = { error: messageOf(error) };
    }
  }
  return { through: sent[count - 1]?.number ?? 0, replies: {}, stopped };
}
