import { formatPath, parentOf, pathOf, type Call } from '../../core/internal.js';

/** The record that a stage failed on. */
export interface FailedRecord {
  /** The record, or the raw text of a row that could not be parsed. */
  readonly record: unknown;
  /** Which of the stage's records it was, counted from 1. */
  readonly position?: number;
  readonly file?: string;
  readonly line?: number;
}

/** Each annotated error's original message, so that an error thrown again in another run names only that run. */
const annotated = new WeakMap<Error, { original: string; call: Call }>();

/** Adds the stage and the record's position to the error, at the end of its message and as properties. */
export function annotateError(
  error: Error,
  stage: { name: string; call: Call },
  failed?: FailedRecord,
): Error {
  const earlier = annotated.get(error);
  const original = earlier?.original ?? error.message;
  annotated.set(error, { original: original, call: stage.call });
  // A job that ran as a step inside this stage has added its own stage to the message: keep that.
  const before = earlier && isInside(earlier.call, stage.call) ? error.message : original;
  const position = failed?.position;
  const path = formatPath(stage.call);
  const location =
    pathOf(stage.call).at(-1) === stage.name ? path : [path, stage.name].filter(Boolean).join(' > ');
  const message = `${before} (in ${location}${position === undefined ? '' : `, record ${position}`})`;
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
  let call = parentOf(inner);
  while (call && call !== outer) call = parentOf(call);
  return !!call;
}
