import type { Jump } from '../../steps/single-step.js';
import type { Id } from '../model/document-state.js';
import { decode, encode } from '../model/encoding.js';

/** Where a step of `from(pipe)` says that its transition leads. */
export const JUMP: unique symbol = Symbol('jump');
const SHADOWED: unique symbol = Symbol('shadowed');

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
}

/** `context` is the stored `{ meta, props }`. */
export function createProps(context: string, given: GivenProps): HandlerRunProps {
  const { meta, props = {} } = decode(context) as { meta: unknown; props?: Record<string, unknown> };
  const created = Object.assign(Object.create(given) as HandlerRunProps, props, { meta, [JUMP]: {} });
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
  const { meta, ...own } = Object.fromEntries(Object.entries({ ...props[SHADOWED], ...props }));
  // A logger or an Error under these names is usual, and serves its handler without being stored.
  for (const name of ['log', 'failure']) {
    try {
      if (name in own) encode(own[name], `ctx.${name}`, maxBytes);
    } catch (error) {
      delete own[name];
      onDropped(error as Error);
    }
  }
  const stored = Object.keys(own).length ? `,"props":${encode(own, 'ctx', maxBytes)}` : '';
  return `{"meta":${encode(meta, 'meta', maxBytes)}${stored}}`;
}
