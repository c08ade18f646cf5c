import { createGunzip } from 'node:zlib';
import { fileError } from './path.js';

/** What a source gives: a chunk, or word that it is slow to give the next. */
export type Piece = Uint8Array | string | typeof PAUSE;
export const PAUSE = Symbol('pause');

/** The same pieces, unpacked if they start as gzip does. It unpacks only as fast as it is read. */
export async function* gunzipIfPacked(
  pieces: AsyncIterable<Piece>,
  name = 'the input',
): AsyncGenerator<Piece> {
  /** The first bytes, until there are two. */
  let head: Uint8Array | undefined = new Uint8Array();
  let unpacker: Unpacker | undefined;
  try {
    for await (let piece of pieces) {
      if (head && typeof piece === 'object') {
        piece = head.length ? Buffer.concat([head, piece]) : piece;
        head = piece.length < 2 ? Buffer.from(piece) : undefined;
        if (head) continue;
        if (piece[0] === 0x1f && piece[1] === 0x8b) unpacker = new Unpacker(name);
      } else if (head && piece !== PAUSE) {
        if (head.length) yield head;
        head = undefined;
      }
      if (unpacker && piece !== PAUSE) yield* unpacker.feed(piece);
      else yield piece;
    }
    if (head?.length) yield head;
    if (unpacker) yield* unpacker.feed(undefined);
  } finally {
    unpacker?.stream.destroy();
  }
}

class Unpacker {
  readonly stream = createGunzip({ chunkSize: 64 * 1024 });
  #wake = (): void => {};

  constructor(readonly name: string) {
    for (const event of ['readable', 'end', 'error']) this.stream.on(event, () => this.#wake());
  }

  /** Gives all that `chunk` unpacks to. With no chunk, it checks that the data has ended properly. */
  async *feed(chunk: Uint8Array | string | undefined): AsyncGenerator<Uint8Array> {
    const { stream } = this;
    let isTaken = false;
    // zlib ends at the zeros that may pad a file.
    if (stream.readableEnded) return;
    if (chunk === undefined) stream.end();
    else {
      stream.write(chunk, () => {
        isTaken = true;
        this.#wake();
      });
    }
    for (;;) {
      const bytes = stream.read() as Buffer | null;
      if (bytes) yield bytes;
      else if (stream.errored) throw this.#explain(stream.errored);
      else if (isTaken || stream.readableEnded) return;
      else await new Promise<void>((resolve) => (this.#wake = resolve));
    }
  }

  #explain(cause: Error): Error {
    const error = fileError('read', this.name, cause);
    error.message += '. The gzip data is cut short or damaged.';
    return error;
  }
}
