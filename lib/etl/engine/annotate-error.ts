import type { Call } from '../../core/call.js';
import { pathOf, formatPath } from '../../core/path.js';

/** The record that a stage failed on. */
export interface Culprit {
  /** The record, or the raw text of a row that could not be parsed. */
  readonly record: unknown;
  /** Which of the stage's records it was, counted from 1. */
  readonly position?: number;
  readonly file?: string;
  readonly line?: number;
}

/** An error that is thrown again, in another run, must not name the places of earlier ones. */
const blamed = new WeakMap<Error, { plain: string; call: Call }>();

/** The same error, with the stage and the record's position at the end of its message, and as properties. */
export function blame(error: Error, stage: { name: string; call: Call }, culprit?: Culprit): Error {
  const earlier = blamed.get(error);
  const plain = earlier?.plain ?? error.message;
  blamed.set(error, { plain, call: stage.call });
  // A job that ran as a step inside this stage has named its own stage, and that stays.
  const before = earlier && isInside(earlier.call, stage.call) ? error.message : plain;
  const position = culprit?.position;
  const path = formatPath(stage.call);
  const place =
    pathOf(stage.call).at(-1) === stage.name ? path : [path, stage.name].filter(Boolean).join(' > ');
  const message = `${before} (in ${place}${position === undefined ? '' : `, record ${position}`})`;
  // Defined rather than assigned: a DOMException has only a getter, and a frozen error is left as it is.
  Reflect.defineProperty(error, 'message', { value: message, writable: true, configurable: true });
  for (const [key, value] of Object.entries({ stage: stage.name, position })) {
    Reflect.defineProperty(error, key, {
      value,
      writable: true,
      configurable: true,
      enumerable: value !== undefined,
    });
  }
  return error;
}

function isInside(inner: Call, outer: Call): boolean {
  let call = inner.$$frame.parent;
  while (call && call !== outer) call = call.$$frame.parent;
  return !!call;
}
