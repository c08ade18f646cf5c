// A large `meta` or context property is stored once, in the entry that brought it. This is stored: see docs/workflows/workflow-format.md.
import { isPlainObject } from '../../base/errors.js';
import { decode } from './encoding.js';

/** A shorter text is repeated, which saves a read. */
const LARGE = 4096;
/** Down to the properties of a property of `meta`. */
const MAX_DEPTH = 3;

/** The `seq` of an entry, and an index in its `texts`. */
type Reference = readonly [seq: number, index: number];

/** The encoded `{ meta, props }`, whole or as pieces to be joined. */
export type StoredContext = string | readonly (string | Reference)[];

/** A context, with the form in which it is stored. */
export interface PackedContext {
  readonly context: string;
  readonly stored: StoredContext;
  /** Where each of its large texts is. */
  readonly references?: ReadonlyMap<string, Reference>;
}

/** Packs a context for the entry `seq`, which must hold `texts`: the large ones that `before` did not have. */
export function packContext(
  context: string,
  before: PackedContext | undefined,
  seq: number,
): { packed?: PackedContext; texts?: string[] } {
  if (context.length < LARGE) return {};
  if (before?.context === context) return { packed: before };
  const references = new Map<string, Reference>();
  const texts: string[] = [];
  const stored = split(JSON.parse(context), 0).map((text) => {
    if (text.length < LARGE) return text;
    const reference = references.get(text) ?? before?.references?.get(text) ?? [seq, texts.push(text) - 1];
    references.set(text, reference);
    return reference;
  });
  return { packed: { context, stored, references }, texts: texts.length ? texts : undefined };
}

/** `textsAt` gives the `texts` of an entry. */
export function unpackContext(
  stored: StoredContext,
  textsAt: (seq: number) => readonly string[],
): PackedContext {
  if (typeof stored === 'string') return { context: stored, stored };
  const references = new Map<string, Reference>();
  const pieces = stored.map((piece) => {
    if (typeof piece === 'string') return piece;
    const text = textsAt(piece[0])[piece[1]]!;
    references.set(text, piece);
    return text;
  });
  return { context: pieces.join(''), stored, references };
}

/** The `seq`s of the entries that it refers to. */
export function entriesOf(stored: StoredContext): number[] {
  if (typeof stored === 'string') return [];
  return [...new Set(stored.flatMap((piece) => (typeof piece === 'string' ? [] : piece[0])))];
}

export function metaOf(context: string): Record<string, unknown> {
  return (decode(context) as { meta: Record<string, unknown> }).meta;
}

/** The JSON text of `json`, cut so that each large property is apart from its neighbours. */
function split(json: unknown, depth: number): string[] {
  const text = JSON.stringify(json);
  if (text.length < LARGE || depth >= MAX_DEPTH || !isPlainObject(json)) return [text];
  const pieces: string[] = [];
  let small = '';
  for (const [index, [key, value]] of Object.entries(json).entries()) {
    small += `${index ? ',' : '{'}${JSON.stringify(key)}:`;
    const parts = split(value, depth + 1);
    if (parts.length === 1 && parts[0]!.length < LARGE) small += parts[0]!;
    else {
      pieces.push(small, ...parts);
      small = '';
    }
  }
  return [...pieces, `${small}}`];
}
