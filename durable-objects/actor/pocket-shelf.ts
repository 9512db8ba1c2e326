import type { Pocket } from "./ledger.ts";
import { Shelf } from "./shelf.ts";

/** Every commit writes the pocket again, so it holds a few ordinary documents and no backlog. */
const POCKET_CHARACTERS = 8_000;

/**
 * A shelf for documents that soon go again. While they fit, they lie in the ledger, whose row a commit writes in
 * any case: storing and deleting each would otherwise be two billed rows.
 */
export class PocketShelf<Document> extends Shelf<Document> {
  override get isEmpty(): boolean {
    return Object.keys(this.#pocket).length === 0 && super.isEmpty;
  }

  override text(key: number): string | undefined {
    return this.#pocket[key]?.text ?? super.text(key);
  }

  override delete(key: number): void {
    if (key in this.#pocket) delete this.#pocket[key];
    else super.delete(key);
  }

  override retag(key: number, tag: string): void {
    const pocketed = this.#pocket[key];
    if (pocketed) pocketed.tag = tag;
    else super.retag(key, tag);
  }

  override clear(): void {
    delete this.storage.ledger.entries.pockets[this.table];
    super.clear();
  }

  override *tags(): Generator<[key: number, tag: string]> {
    const pocketed = this.#pocketedTags();
    for (const shelved of super.tags()) {
      yield* pocketed.splice(0, pocketed.findLastIndex(([key]) => key < shelved[0]) + 1);
      yield shelved;
    }
    yield* pocketed;
  }

  protected override lastKeyTagged(text: string): number | undefined {
    const pocketed = this.#pocketedTags().findLast(([, tag]) => tag.includes(text))?.[0];
    const shelved = super.lastKeyTagged(text);
    return pocketed === undefined ? shelved : Math.max(pocketed, shelved ?? pocketed);
  }

  protected override write(key: number, text: string, tag: string): number {
    const pocket = this.#pocket;
    delete pocket[key];
    const used = Object.values(pocket).reduce((sum, held) => sum + held.text.length + held.tag.length, 0);
    if (used + text.length + tag.length > POCKET_CHARACTERS) return super.write(key, text, tag);
    pocket[key] = { tag, text };
    return 0;
  }

  get #pocket(): Pocket {
    const { pockets } = this.storage.ledger.entries;
    const pocket = pockets[this.table] ?? {};
    pockets[this.table] = pocket;
    return pocket;
  }

  #pocketedTags(): [key: number, tag: string][] {
    return Object.entries(this.#pocket)
      .map(([key, { tag }]): [number, string] => [Number(key), tag])
      .sort(([a], [b]) => a - b);
  }
}
