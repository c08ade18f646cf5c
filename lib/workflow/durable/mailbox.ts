import type { Letter } from '../../journal/index.js';
import { decode } from '../model/encoding.js';
import type { DurableStore } from '../model/ports.js';

/** Brings a document's stored messages to its run, and knows which of them that has used. */
export class Mailbox {
  /** How many messages the document is known to have been sent. */
  received = 0;
  /** All that were stored by this time have been read. */
  readAt = -Infinity;
  readonly #store: DurableStore;
  readonly #id: string;
  readonly #onLetter: (letter: Letter) => void;
  #next = 0;
  #used: number[] = [];

  constructor(store: DurableStore, id: string, onLetter: (letter: Letter) => void) {
    this.#store = store;
    this.#id = id;
    this.#onLetter = onLetter;
  }

  /** `received` is a count that the record has had. */
  async read(received = 0): Promise<void> {
    const now = Date.now();
    for (const { seq, name, payload, sentAt } of await this.#store.messages(this.#id, this.#next)) {
      const use = (): unknown => {
        this.#used.push(seq);
        return decode(payload);
      };
      this.#next = seq + 1;
      this.#onLetter({ name, sentAt, use });
    }
    this.received = Math.max(this.received, received, this.#next);
    this.readAt = now;
  }

  /** The `seq`s that the next write is to use up. */
  takeUsed(): number[] | undefined {
    return this.#used.length ? this.#used.splice(0) : undefined;
  }

  /** That write was not stored. */
  putBack(used: readonly number[] = []): void {
    this.#used.unshift(...used);
  }
}
