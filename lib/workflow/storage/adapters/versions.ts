// A state document holds its whole history, so an older version of the document is kept as its difference from the next.
import type { Entry } from '../../model/ports.js';

/** Pieces to be joined: a text, or a range of the next version. */
type Delta = (string | [start: number, end: number])[];

/** An entry that changed the document has `doc` or `delta`, unless that version was dropped. */
export interface StoredEntry extends Entry {
  readonly delta?: Delta;
}

/** A smaller version stays whole. */
const MIN_LENGTH = 1024;
const MIN_CHUNK = 64;
const MAX_CHUNK = 1024;

export function withEntry(history: readonly StoredEntry[], entry: Entry): StoredEntry[] {
  const result: StoredEntry[] = [...history, entry];
  const newest = history.findLast(({ doc }) => doc !== undefined);
  if (entry.doc === undefined || !newest || newest.doc!.length < MIN_LENGTH) return result;
  const delta = diff(entry.doc, newest.doc!);
  if (JSON.stringify(delta).length < newest.doc!.length)
    result[newest.seq] = { seq: newest.seq, detail: newest.detail, delta };
  return result;
}

/** The document that the entry `seq` brought, if it is still there. */
export function versionAt(history: readonly StoredEntry[], seq: number): string | undefined {
  if (!history[seq]?.delta) return history[seq]?.doc;
  const whole = history.findIndex(({ doc }, index) => index > seq && doc !== undefined);
  return history
    .slice(seq, whole)
    .reduceRight(
      (next, { delta }) =>
        delta?.map((piece) => (typeof piece === 'string' ? piece : next.slice(...piece))).join('') ?? next,
      history[whole]!.doc!,
    );
}

/** Without its oldest versions, as many as take up `bytes`. */
export function withoutOldest(history: readonly StoredEntry[], bytes: number): StoredEntry[] {
  return history.map((entry) => {
    const version = entry.doc ?? entry.delta;
    if (bytes <= 0 || version === undefined) return entry;
    bytes -= Buffer.byteLength(JSON.stringify(version));
    return { seq: entry.seq, detail: entry.detail };
  });
}

function diff(base: string, text: string): Delta {
  const starts = new Map<string, number>();
  for (const [chunk, start] of chunksOf(base)) if (!starts.has(chunk)) starts.set(chunk, start);
  const delta: Delta = [];
  for (const [chunk] of chunksOf(text)) {
    const last = delta.at(-1);
    const start = starts.get(chunk);
    if (typeof last === 'object' && base.startsWith(chunk, last[1])) last[1] += chunk.length;
    else if (start !== undefined) delta.push([start, start + chunk.length]);
    else if (typeof last === 'string') delta[delta.length - 1] = last + chunk;
    else delta.push(chunk);
  }
  return delta;
}

/** Content-defined chunks: a cut depends on the 32 characters before it, so an insertion moves no other cut. */
function* chunksOf(text: string): Generator<[chunk: string, start: number]> {
  let start = 0;
  let hash = 0;
  for (let end = 1; end <= text.length; end++) {
    const code = text.charCodeAt(end - 1);
    hash = ((hash << 1) + Math.imul(code, 0x9e3779b1)) | 0;
    const isCut = end - start >= (hash >>> 26 === 0 ? MIN_CHUNK : MAX_CHUNK);
    // Many stores refuse half of a surrogate pair.
    if (end < text.length && (!isCut || (code & 0xfc00) === 0xd800)) continue;
    yield [text.slice(start, end), start];
    start = end;
  }
}
