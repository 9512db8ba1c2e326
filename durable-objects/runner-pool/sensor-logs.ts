import { LIMITS } from "../../schema/limits.ts";
import type { ActorStorage } from "../actor/storage.ts";

/** The end of each sensor's output, in one row a sensor, written once a commit. */
export class SensorLogs {
  readonly #storage: ActorStorage;
  readonly #unsaved = new Map<number, string>();

  constructor(storage: ActorStorage) {
    this.#storage = storage;
    storage.define("CREATE TABLE IF NOT EXISTS sensor_logs (sensor INTEGER PRIMARY KEY, text TEXT NOT NULL)");
  }

  read(sensor: number): string {
    const sql = "SELECT text FROM sensor_logs WHERE sensor = ?";
    return this.#storage.first<{ text: string }>(sql, sensor)?.text ?? "";
  }

  append(sensor: number, text: string): void {
    this.#unsaved.set(sensor, (this.#unsaved.get(sensor) ?? "") + text);
  }

  /** A line of Attune's own. */
  note(sensor: number, text: string): void {
    this.append(sensor, `[attune ${new Date().toISOString()}] ${text}\n`);
  }

  delete(sensor: number): void {
    this.#unsaved.delete(sensor);
    this.#storage.query("DELETE FROM sensor_logs WHERE sensor = ?", sensor);
  }

  save(): void {
    for (const [sensor, added] of this.#unsaved) {
      this.#storage.query(
        "INSERT OR REPLACE INTO sensor_logs VALUES (?, ?)",
        sensor,
        endOf(this.read(sensor) + added),
      );
    }
    this.#unsaved.clear();
  }

  forget(): void {
    this.#unsaved.clear();
  }
}

/** Begins with a whole line, unless a single one fills it. */
function endOf(text: string): string {
  if (text.length <= LIMITS.sensorLogCharacters) return text;
  const end = text.slice(-LIMITS.sensorLogCharacters);
  return end.slice(end.slice(0, -1).indexOf("\n") + 1).toWellFormed();
}
