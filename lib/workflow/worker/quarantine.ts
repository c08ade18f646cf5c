import pLimit from 'p-limit';
import { keepUntilSettled, settlesWithin } from '../../base/promises.js';

/**
 * Lets a document that may be what kills workers run with no other beside it, so that the others are not failed with it.
 * Two suspects never overlap. Other work waits for at most `maxWaitMs`, so that a slow handler does not hold up the whole
 * worker, except for a suspect's last try: a crash in that must be its own.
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

  async run(work: () => Promise<void>, isSuspect: boolean, isLastTry: boolean): Promise<void> {
    if (isSuspect) return this.#line(() => this.#runAlone(work, isLastTry ? Infinity : this.#maxWaitMs));
    while (this.released) await this.released;
    return this.#start(work);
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

  async #runAlone(work: () => Promise<void>, maxWaitMs: number): Promise<void> {
    let end!: () => void;
    this.released = new Promise((resolve) => (end = resolve));
    await settlesWithin(maxWaitMs, Promise.all(this.#running), this.#lifted.signal);
    const running = this.#start(work);
    await settlesWithin(maxWaitMs, running, this.#lifted.signal);
    this.released = undefined;
    end();
    return running;
  }
}
