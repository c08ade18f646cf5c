import { DuctedError } from '../../base/errors.js';

/** The streams and generators that a run has used. A second run would silently find one empty. */
export const consumed = new WeakSet<object>();

/** Marks a stream or a generator as used. Throws `STREAM_USED` if it already was. */
export function markConsumed(stream: object): void {
  if (consumed.has(stream)) {
    const fix =
      'Make a new one each time: a source, and a reader of files, may be a function such as () => makeStream().';
    throw new DuctedError('STREAM_USED', `This stream or generator was used before. ${fix}`);
  }
  consumed.add(stream);
}
