import type { Jump } from '../../steps/single-step.js';
import type { Id } from '../model/document-state.js';
import { decode, encode } from '../model/encoding.js';

/** Where a step of `from(pipe)` says that its transition leads. */
export const JUMP: unique symbol = Symbol('jump');
const SHADOWED: unique symbol = Symbol('shadowed');
const GIVEN: unique symbol = Symbol('given');

/** What the workflow puts on the contexts of a handler. */
interface GivenProps {
  readonly key: unknown;
  readonly documentId: Id;
  readonly failure: Error | undefined;
  readonly log: unknown;
}

/**
 * The properties of the contexts in one run of a handler. The given ones are on its prototype, so a pipe that knows
 * nothing of workflows may use their names: what is its own property is the user's, and is stored.
 */
export interface HandlerRunProps extends Record<string, unknown> {
  meta: unknown;
  readonly [JUMP]: { to?: Jump };
  /** The user's own `ctx.failure`, while the workflow's takes its place in the error state. */
  readonly [SHADOWED]?: object;
  readonly [GIVEN]: GivenProps;
}

/** One prototype serves all runs: V8 makes hidden classes for each new one, which took a tenth of a worker's time. */
const PROTOTYPE = {};
for (const name of ['key', 'documentId', 'failure', 'log'] satisfies (keyof GivenProps)[]) {
  Object.defineProperty(PROTOTYPE, name, {
    enumerable: true,
    get(this: HandlerRunProps) {
      return this[GIVEN][name];
    },
    set(this: HandlerRunProps, value: unknown) {
      Object.defineProperty(this, name, { value, writable: true, enumerable: true, configurable: true });
    },
  });
}

/** `context` is the stored `{ meta, props }`, or what `storedPropsOf` gave. */
export function createProps(context: string | Record<string, unknown>, given: GivenProps): HandlerRunProps {
  const parsed = typeof context === 'string' ? decode(context) : { meta: context.meta, props: context };
  const { meta, props = {} } = parsed as { meta: unknown; props?: Record<string, unknown> };
  const created = Object.assign(Object.create(PROTOTYPE) as HandlerRunProps, props);
  Object.assign(created, { meta, [JUMP]: {}, [GIVEN]: given });
  if (!given.failure || !('failure' in props)) return created;
  delete created.failure;
  return Object.assign(created, { [SHADOWED]: { failure: props.failure } });
}

/** Encodes the meta, and what steps put on the context. Throws if that cannot be stored. */
export function encodeContext(
  props: HandlerRunProps,
  maxBytes: number,
  onDropped: (error: Error) => void,
): string {
  const meta = `{"meta":${encode(props.meta, 'meta', maxBytes)}`;
  if (!props[SHADOWED] && Object.keys(props).length === 1) return `${meta}}`;
  const own = storedPropsOf(props, maxBytes, onDropped);
  delete own.meta;
  const stored = Object.keys(own).length ? `,"props":${encode(own, 'ctx', maxBytes)}` : '';
  return `${meta}${stored}}`;
}

/** The meta, and what steps put on the context. */
export function storedPropsOf(
  props: HandlerRunProps,
  maxBytes: number,
  onDropped?: (error: Error) => void,
): Record<string, unknown> {
  const own = Object.fromEntries(Object.entries({ ...props[SHADOWED], ...props }));
  // A logger or an Error under these names is usual, and serves its handler without being stored.
  for (const name of ['log', 'failure']) {
    try {
      if (name in own) encode(own[name], `ctx.${name}`, maxBytes);
    } catch (error) {
      delete own[name];
      onDropped?.(error as Error);
    }
  }
  return own;
}
