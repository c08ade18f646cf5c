import pLimit from 'p-limit';
import { keepUntilSettled, settlesWithin } from '../../base/promises.js';

/**
 * Lets a document that may be what kills workers run with no other beside it, so that the others are not failed with it.
 * No wait lasts longer than `patienceMs`: a slow handler must not hold up the whole worker.
 */
export class Quarantine {
  /** Set while other work must wait. */
  released: Promise<void> | undefined;
  readonly #maxWaitMs: number;
  readonly #line = pLimit(1);
  readonly #running = new Set<Promise<unknown>>();
  readonly #lifted = new AbortController();

  constructor(maxWaitMs: number) {
    this.#maxWaitMs = maxWaitMs;
  }

  async run(work: () => Promise<void>, alone: boolean): Promise<void> {
    let running: Promise<void>;
    if (alone) [running] = await this.#line(() => this.#startAlone(work));
    else {
      while (this.released) await this.released;
      running = this.#start(work);
    }
    return running;
  }

  /** Ends all waits, now and to come. */
  lift(): void {
    this.#lifted.abort();
  }

  #start(work: () => Promise<void>): Promise<void> {
    const running = work();
    keepUntilSettled(this.#running, running);
    return running;
  }

  async #startAlone(work: () => Promise<void>): Promise<[Promise<void>]> {
    let end!: () => void;
    this.released = new Promise((resolve) => (end = resolve));
    await this.#waitAtMost(Promise.all(this.#running));
    const running = this.#start(work);
    await this.#waitAtMost(running);
    this.released = undefined;
    end();
    return [running];
  }

  #waitAtMost(work: Promise<unknown>): Promise<boolean> {
    return settlesWithin(this.#maxWaitMs, work, this.#lifted.signal);
  }
}
