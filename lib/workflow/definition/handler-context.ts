import { ComputedProp, isUndoing } from '../../core/internal.js';
import type { Jump } from '../../steps/single-step.js';
import { encode } from '../model/encoding.js';

/** Where a step of `from(pipe)` says that its transition leads. */
export const JUMP: unique symbol = Symbol('jump');

/** The properties that the workflow gives. Any other is the user's, and is stored. */
const GIVEN = ['meta', 'failure', 'log'];

/** What the contexts of one handler's run have beside their own members. */
export class HandlerRunProps {
  meta: unknown;
  readonly failure: Error | undefined;
  readonly log: unknown;
  readonly [JUMP]: { to?: Jump } = {};
  /** A pipe that knows nothing of workflows may put a `ctx.key` of its own in its place. */
  key: unknown;

  constructor(key: string, failure: Error | undefined, log: unknown) {
    // An undo gets its own key, so that it is not deduplicated against its step.
    this.key = new ComputedProp((call) => (isUndoing(call) ? `${key}:undo` : key));
    this.failure = failure;
    this.log = log;
  }
}

/** Encodes the meta, and what steps put on the context. Throws if that cannot be stored. */
export function encodeContext(extras: HandlerRunProps, maxBytes: number): string {
  const own = Object.entries(extras).filter(
    ([name, value]) => !GIVEN.includes(name) && !(value instanceof ComputedProp),
  );
  const props = own.length ? `,"props":${encode(Object.fromEntries(own), 'ctx', maxBytes)}` : '';
  return `{"meta":${encode(extras.meta, 'meta', maxBytes)}${props}}`;
}
