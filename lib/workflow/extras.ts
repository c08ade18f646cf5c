import type { Call } from '../core/model.js';
import type { Frame } from '../core/frame.js';
import { Kind } from '../core/kind.js';
import { encode } from './encoding.js';

/** Where a step of `from(pipe)` says that its transition leads: to a state, or with `null` to the end. */
export interface Jump {
  to?: string | null;
}
export const JUMP: unique symbol = Symbol('jump');
const KEY: unique symbol = Symbol('key');

/** The properties that the workflow gives. Any other is the user's, and is stored. */
const GIVEN = ['meta', 'failure', 'log'];

/** What the contexts of one handler's run have beside their own members. */
export class RunExtras {
  meta: unknown;
  readonly failure: Error | undefined;
  readonly log: unknown;
  readonly [JUMP]: Jump = {};
  readonly [KEY]: string;

  constructor(key: string, failure: Error | undefined, log: unknown) {
    this[KEY] = key;
    this.failure = failure;
    this.log = log;
  }

  /** Its `this` is the context that asks. Under the key of its step, an undo would be taken for a repeat of it. */
  get key(): string {
    for (let frame: Frame | undefined = (this as Partial<Call>).$$frame; frame; frame = frame.up)
      if (frame.kind & Kind.Undo) return `${this[KEY]}:undo`;
    return this[KEY];
  }
  /** A pipe that knows nothing of workflows may have a `ctx.key` of its own. */
  set key(value: string) {
    Object.defineProperty(this, 'key', { value, writable: true, enumerable: true });
  }
}

/** Encodes the meta, and what steps put on the context. Throws if that cannot be stored. */
export function memoOf(extras: RunExtras, maxBytes: number): string {
  const own = Object.entries(extras).filter(([property]) => !GIVEN.includes(property));
  const props = own.length ? `,"props":${encode(Object.fromEntries(own), 'ctx', maxBytes)}` : '';
  return `{"meta":${encode(extras.meta, 'meta', maxBytes)}${props}}`;
}
