import { Ledger } from "./ledger.ts";

/** An actor's SQLite database. Tables are made on first use, so that an erased actor stays empty. */
export class ActorStorage {
  readonly ledger: Ledger;
  readonly #storage: DurableObjectStorage;
  readonly #definitions: string[] = [];
  #created = 0;
  #erased = false;

  constructor(storage: DurableObjectStorage, actorName: string | undefined) {
    this.#storage = storage;
    this.ledger = new Ledger(this, actorName);
  }

  /** Takes `CREATE ... IF NOT EXISTS` statements. */
  define(statements: string): void {
    this.#definitions.push(statements);
  }

  query<Row extends Record<string, SqlStorageValue>>(
    sql: string,
    ...values: SqlStorageValue[]
  ): SqlStorageCursor<Row> {
    this.#createTables();
    return this.#storage.sql.exec<Row>(sql, ...values);
  }

  first<Row extends Record<string, SqlStorageValue>>(
    sql: string,
    ...values: SqlStorageValue[]
  ): Row | undefined {
    return this.query<Row>(sql, ...values).toArray()[0];
  }

  transaction<T>(change: () => T): T {
    this.#createTables();
    return this.#storage.transactionSync(change);
  }

  async erase(): Promise<void> {
    await this.#storage.deleteAll();
    this.#created = 0;
    this.#erased = true;
  }

  /** Never used, or erased. Unlike a query, asking leaves it so. */
  get isBlank(): boolean {
    const anyTable = "SELECT 1 FROM sqlite_master WHERE name = 'ledger'";
    return this.#created === 0 && this.#storage.sql.exec(anyTable).toArray().length === 0;
  }

  /** Erased, and not used since. */
  get isErased(): boolean {
    return this.#erased;
  }

  #createTables(): void {
    if (this.#created === this.#definitions.length) return;
    this.#storage.sql.exec(this.#definitions.slice(this.#created).join(";"));
    this.#created = this.#definitions.length;
    this.#erased = false;
  }
}
