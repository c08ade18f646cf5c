import type { Call } from './model.js';
import { outermostOf, pathOf } from './path.js';
import type { Origin, Run } from './types.js';

/** The origin of an event that comes from a call. */
export class CallOrigin implements Origin {
  declare readonly run: Run;
  declare readonly path: string[];
  declare status?: Origin['status'];
  declare durationMs?: number;
  declare cause?: Error;
  readonly #call: Call;

  constructor(call: Call) {
    this.#call = call;
    this.run = outermostOf(call.$$frame).run!;
    // A long path is built on demand, or deep nesting would take quadratic time.
    if (call.$$frame.depth < 100) this.path = pathOf(call);
    else Object.defineProperty(this, 'path', { enumerable: true, get: () => pathOf(call) });
  }

  /** By this, observers tell apart two calls that have the same path. */
  get $$source(): Call {
    return this.#call;
  }
}
