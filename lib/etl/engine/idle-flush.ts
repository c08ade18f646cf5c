import type { Backpressure } from './backpressure.js';
import type { Stage } from './stage.js';

/**
 * Sends a stage's partial chunk on when the stage really has to wait, as for a socket or a timer. A promise that is
 * ready at once is no such wait, so async code that does no I/O still fills whole chunks.
 */
export class IdleFlush {
  readonly #stage: Stage;
  #isScheduled = false;
  #pending: Backpressure;

  constructor(stage: Stage) {
    this.#stage = stage;
  }

  /** Call it before each `await`. A `nextTick` that a microtask asks for runs only once no promise is ready. */
  schedule(): void {
    if (this.#isScheduled) return;
    this.#isScheduled = true;
    process.nextTick(this.#flush);
  }

  /** The backpressure that the last flush met. Await it before pushing more. */
  takePending(): Backpressure {
    const pending = this.#pending;
    this.#pending = undefined;
    return pending;
  }

  readonly #flush = (): void => {
    this.#isScheduled = false;
    this.#pending = this.#stage.flushChunk() ?? this.#pending;
  };
}
