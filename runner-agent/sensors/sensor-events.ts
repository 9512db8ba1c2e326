/** The events that a sensor prints, on their way to the server: in order, once each, and without unbounded waiting. */
import { randomUUID } from "node:crypto";
import { isJsonObject, type JsonObject, parseJson, stringifyJson } from "../../schema/json.ts";
import { attempt } from "../files.ts";
import { backOff, describeReply, isOk, isWorthRetrying, type ServerApi } from "../server-api.ts";

/** Past this, the sensor's output is no longer read, so its own writes block. */
const WAITING_CHARACTERS = 1_000_000;

/** The event on a line of stdout, if it is one. */
export function eventOn(line: string): JsonObject | undefined {
  if (!line.trimStart().startsWith("{") || !line.includes('"payload"')) return undefined;
  const value = attempt(() => parseJson(line));
  return isJsonObject(value) && "payload" in value ? value : undefined;
}

export class SensorEvents {
  readonly #server: ServerApi;
  readonly #log: (message: string) => void;
  readonly #giveUp = new AbortController();
  #waitingCharacters = 0;
  #hasLostOne = false;
  /** Settles when every event so far is delivered or refused. */
  sent: Promise<void> = Promise.resolve();

  /** `server` carries the sensor's token. */
  constructor(server: ServerApi, log: (message: string) => void) {
    this.#server = server;
    this.#log = log;
  }

  get isFull(): boolean {
    return this.#waitingCharacters > WAITING_CHARACTERS;
  }

  emit(event: JsonObject): void {
    const body = stringifyJson(event);
    this.#waitingCharacters += body.length;
    this.sent = this.sent.then(async () => {
      await this.#post(body);
      this.#waitingCharacters -= body.length;
    });
  }

  /** From now on a failure is final: the sensor's token is about to die. */
  stopRetrying(): void {
    this.#giveUp.abort();
  }

  async #post(body: string): Promise<void> {
    const { signal } = this.#giveUp;
    const headers = { "content-type": "application/json", "idempotency-key": randomUUID() };
    for (let failures = 0; !this.#hasLostOne; failures++) {
      const reply = await this.#server.call("/api/v1/events", { body, headers });
      if (isOk(reply)) return;
      if (!isWorthRetrying(reply)) return this.#log(`An event was refused: ${describeReply(reply)}`);
      this.#hasLostOne = signal.aborted;
      if (signal.aborted) this.#log(`The sensor's last events were not delivered: ${describeReply(reply)}`);
      await backOff(failures, 5000, signal);
    }
  }
}
