import { DuctedError } from '../../base/errors.js';

/** The streams and generators that a run has taken. A second reading would find one empty, and say nothing. */
export const spent = new WeakSet<object>();

/** Takes a stream or a generator for one use, or throws if it has had that. */
export function spend(stream: object): void {
  if (spent.has(stream)) {
    const fix =
      'Make a new one each time: a source, and a reader of files, may be a function such as () => makeStream().';
    throw new DuctedError('STREAM_USED', `This stream or generator was used before. ${fix}`);
  }
  spent.add(stream);
}
