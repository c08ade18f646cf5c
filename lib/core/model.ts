import type { Frame } from './frame.js';

/** How far a call has come. From `Done` on, it has ended. */
export const enum State {
  /** Waits for the step to call `done()`. */
  Open,
  /** Waits for a promise, a sub-pipe or a helper. */
  Busy,
  Done,
  Resolved,
  /** Failed, or ended by `goto`, `stop`, `exit` or a child run: a `done()` after that is harmless. */
  Closed,
  /** Left behind by an abort or a timeout. */
  Abandoned,
}

/**
 * One call of one step: a context as the engine sees it. With a place of -1 it stands for the whole frame.
 * The odd names keep clear of the user's own properties; symbols would cost a run 13% more.
 */
export interface Call {
  readonly $$frame: Frame;
  readonly $$place: number;
  $$state: State;
}

/** An error, and the call that it came from. */
export interface Failure {
  readonly error: Error;
  readonly call: Call;
}
