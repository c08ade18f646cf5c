import { checkOptions, checkRange } from '../base/checks.js';
import { DuctedError } from '../base/errors.js';
import { settlesWithin } from '../base/promises.js';

/** Something that starts runs until it is stopped. */
export interface Trigger {
  /** Starts nothing new, waits up to `timeoutMs` (30,000) for the runs under way, and aborts those that are left. */
  stop(this: void, options?: { timeoutMs?: number }): Promise<void>;
}

/** How long an aborted run gets for its clean-up. One that ignores its signal would be waited for without end. */
const CLEANUP_MS = 1000;

/** The work that a trigger has under way. */
export class Runs {
  stopped = false;
  readonly #all = new Map<AbortController, Promise<void>>();

  get size(): number {
    return this.#all.size;
  }

  /** Starts `work`, which must not reject, and counts it until it ends. */
  start(work: (controller: AbortController) => Promise<void>): Promise<void> {
    const controller = new AbortController();
    // It counts before it starts, since a run may stop its own trigger.
    const ended = Promise.resolve(controller)
      .then(work)
      .finally(() => this.#all.delete(controller));
    this.#all.set(controller, ended);
    return ended;
  }

  /** A trigger's `stop`. `close` cuts off whatever starts new runs. */
  async stop(options: { timeoutMs?: number } = {}, close?: () => void): Promise<void> {
    const { timeoutMs = 30_000 } = checkOptions('stop()', options, ['timeoutMs']);
    if (timeoutMs !== Infinity) checkRange('stop(): timeoutMs', timeoutMs);
    this.stopped = true;
    close?.();
    await this.#drain(timeoutMs);
    const message = `The trigger was stopped, and the run had not ended ${timeoutMs} ms later. To wait longer, give stop() a larger timeoutMs.`;
    for (const controller of this.#all.keys()) controller.abort(new DuctedError('STOPPED', message));
    await this.#drain(CLEANUP_MS);
  }

  #drain(withinMs: number): Promise<boolean> {
    return settlesWithin(withinMs, Promise.allSettled(this.#all.values()));
  }
}
