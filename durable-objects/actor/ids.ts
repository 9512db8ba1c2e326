import type { IdBlock } from "../../store/id-leases.ts";
import type { Ledger } from "./ledger.ts";

/** Small at first, so that a quiet installation has short ids; larger when a block is used up quickly. */
const SMALLEST_BLOCK = 100;
const LARGEST_BLOCK = 25_600;
const QUICKLY_MS = 10_000;

/** Hands out record ids, in rising order, from blocks leased ahead of need. */
export class IdSupply {
  readonly #ledger: Ledger;
  readonly #lease: (count: number) => Promise<IdBlock>;
  #blockSize = SMALLEST_BLOCK;
  #leasedAt = 0;
  #leasing: Promise<void> | undefined;

  constructor(ledger: Ledger, lease: (count: number) => Promise<IdBlock>) {
    this.#ledger = ledger;
    this.#lease = lease;
  }

  get available(): number {
    return this.#ledger.entries.idBlocks.reduce((sum, block) => sum + block.last - block.first + 1, 0);
  }

  /** Inside `commitWithIds` only. */
  take(): number {
    const blocks = this.#ledger.entries.idBlocks;
    const block = blocks[0];
    if (!block) throw new Error("More ids were taken than were asked for");
    const id = block.first++;
    if (id === block.last) blocks.shift();
    return id;
  }

  /** Starts a lease early enough that steady work never waits for one. */
  topUp(): void {
    // A failure here is met again, and reported, by whoever runs out.
    if (this.available < this.#blockSize / 2) this.leaseMore(0).catch(() => {});
  }

  leaseMore(atLeast: number): Promise<void> {
    this.#leasing ??= this.#leaseBlock(atLeast).finally(() => {
      this.#leasing = undefined;
    });
    return this.#leasing;
  }

  async #leaseBlock(atLeast: number): Promise<void> {
    const quick = Date.now() - this.#leasedAt < QUICKLY_MS;
    this.#blockSize = quick ? Math.min(this.#blockSize * 4, LARGEST_BLOCK) : SMALLEST_BLOCK;
    const block = await this.#lease(Math.max(this.#blockSize, atLeast));
    this.#leasedAt = Date.now();
    this.#ledger.entries.idBlocks.push(block);
  }
}
