/** What passes between an outbox and the actor it writes to. */
import type { HistoryEntry, RecordKind, RecordOf } from "../../schema/tables/history.ts";

/** The messages that one commit sent to one receiver, as a JSON list, numbered from `first` on. */
export interface Parcel {
  first: number;
  messages: string;
}

type ParcelInTransit = Parcel | { first: number; messages: Uint8Array };

/** RPC carries 32 MiB, and takes two bytes for every character of a text in which one is not Latin-1. */
const LONGEST_SENT_AS_TEXT = 8_000_000;

export function compact(parcel: Parcel): ParcelInTransit {
  const { first, messages } = parcel;
  return messages.length > LONGEST_SENT_AS_TEXT
    ? { first, messages: new TextEncoder().encode(messages) }
    : parcel;
}

export interface Envelope {
  /** The sender's address and incarnation. */
  sender: string;
  /** How many actors deep the chain of calls is. */
  hops: number;
  parcels: ParcelInTransit[];
}

export type Reply = number | string;

export interface Receipt {
  /** Every message up to this number has been handled. */
  through: number;
  replies: Record<number, Reply>;
  /** Why the next one was not: there is no room for it yet, or it made the receiver throw. */
  stopped?: { putOff: true } | { error: string };
}

export interface Numbered<Message> {
  number: number;
  message: Message;
}

export function unpack<Message>(parcels: ParcelInTransit[]): Numbered<Message>[] {
  return parcels.flatMap(({ first, messages }) => {
    const list: Message[] = JSON.parse(
      typeof messages === "string" ? messages : new TextDecoder().decode(messages),
    );
    return list.map((message, index) => ({ number: first + index, message }));
  });
}

/** One version of a record, on its way to the history and then to live subscribers. */
export type RecordChange = HistoryEntry & { oldStatus?: string };

export interface MailBacklog {
  waiting: number;
  setAside: number;
}

/** The calls that every actor takes. */
export interface ActorStub {
  deliver(envelope: Envelope): Promise<Receipt>;
  find<Kind extends RecordKind>(kind: Kind, id: number): Promise<RecordOf<Kind> | undefined>;
  catalogChanged(): Promise<void>;
  mailBacklog(): Promise<MailBacklog>;
}
