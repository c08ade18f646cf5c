// Encodes a graph of objects, so that two references to one object stay one. This is stored: see docs/workflows/workflow-format.md.
import { types } from 'node:util';
import { List, Thrown, UserValue } from '../../journal/index.js';
import { fromJson, isPlainData, segment, toJson } from '../model/encoding.js';
import { deserializeError, serializeError, type RecordedError } from '../model/recorded-error.js';

/** A string, a finite number, a boolean or null as it is, another primitive as `toJson` tags it, or `[id]`. */
type Value = unknown;

type Node =
  | ['object', Record<string, Value>]
  | ['array' | 'map' | 'set' | 'list', Value[]]
  | ['error', RecordedError]
  | ['value', unknown];

/** Objects by their ids, and the value that leads to them. */
export interface Encoded {
  readonly root: Value;
  readonly objects: Record<string, Node>;
}

/** An object that is yet to be looked into, and the way to it. */
interface Visit {
  readonly object: object;
  readonly id: number;
  readonly parent: Visit | undefined;
  readonly key: string | number;
}

/** Knows what it has encoded, so that each later text has only the objects that are new or have changed. */
export class Heap {
  readonly #known = new WeakMap<object, { id: number; text: string }>();
  #size = 0;

  /**
   * The members `root` and `objects` as JSON text, and what to call if that is stored. It also looks at the objects that it
   * knows among the `touched`. Throws `NOT_STORABLE`.
   */
  encode(root: unknown, touched: readonly unknown[] = []): [text: string, accept: () => void] {
    const visits = new Map<object, Visit>();
    const changed: [Visit, string][] = [];
    let size = this.#size;

    const valueOf = (given: unknown, parent: Visit | undefined, key: string | number): Value => {
      if (typeof given === 'string' || typeof given === 'boolean' || given === null) return given;
      if (typeof given !== 'object') {
        const isPlain = Number.isFinite(given) && !Object.is(given, -0);
        return isPlain ? given : toJson(given, typeof given === 'undefined' ? '' : pathOf(parent, key));
      }
      if (given instanceof UserValue) {
        const id = given.isUntouched ? this.#known.get(given.value as object)?.id : undefined;
        return id === undefined ? valueOf(given.value, undefined, given.name) : [id];
      }
      const id = visits.get(given)?.id ?? this.#known.get(given)?.id;
      const isFixed = given instanceof List || given instanceof Thrown;
      if (id === undefined || !(isFixed || visits.has(given)))
        visits.set(given, { object: given, id: id ?? size++, parent, key });
      return [id ?? size - 1];
    };

    const rootValue = valueOf(root, undefined, 'checkpoint');
    for (const object of this.#knownAmong(touched)) valueOf(object, undefined, 'item');
    for (const visit of visits.values()) {
      const text = JSON.stringify(nodeOf(visit, (value, key) => valueOf(value, visit, key)));
      if (text !== this.#known.get(visit.object)?.text) changed.push([visit, text]);
    }
    const objects = changed.map(([{ id }, text]) => `"${id}":${text}`).join(',');
    const accept = (): void => {
      this.#size = size;
      for (const [{ object, id }, text] of changed) this.#known.set(object, { id, text });
    };
    return [`"root":${JSON.stringify(rootValue)},"objects":{${objects}}`, accept];
  }

  /** An item may be a new object around known ones. */
  #knownAmong(values: readonly unknown[]): object[] {
    const known: object[] = [];
    const seen = new Set(values);
    for (const value of seen) {
      if (typeof value !== 'object' || !value) continue;
      if (this.#known.has(value)) known.push(value);
      else if (isPlainData(value)) for (const inner of childrenOf(value)) seen.add(inner);
    }
    return known;
  }
}

export function isStorable(value: unknown): boolean {
  try {
    new Heap().encode(value);
    return true;
  } catch {
    return false;
  }
}

/** Whether any object is reached twice from these values. */
export function hasSharedObjects(...values: unknown[]): boolean {
  const seen = new Set<object>();
  for (let value = values.pop(); values.length || value; value = values.pop()) {
    if (typeof value !== 'object' || !value) continue;
    if (seen.has(value)) return true;
    seen.add(value);
    if (isPlainData(value))
      for (const inner of childrenOf(value)) if (typeof inner === 'object') values.push(inner);
  }
  return false;
}

/** The value of the last text. Each takes the objects that it lacks from those before it. */
export function decodeHeap(texts: readonly Encoded[]): unknown {
  const nodes = Object.assign({}, ...texts.map(({ objects }) => objects)) as Encoded['objects'];
  const made = new Map<number, unknown>();
  const valueOf = (value: Value): unknown => {
    if (!Array.isArray(value)) return fromJson(value);
    const id = value[0] as number;
    if (!made.has(id)) made.set(id, create(nodes[id]!));
    return made.get(id);
  };
  const root = valueOf(texts.at(-1)!.root);
  for (const [id, object] of made) fill(object, nodes[id]!, valueOf);
  return root;
}

function nodeOf(
  { object, parent, key }: Visit,
  valueOf: (value: unknown, key: string | number) => Value,
): Node {
  if (object instanceof Thrown) return ['error', serializeError(object.error)];
  if (object instanceof List)
    return ['list', [valueOf(object.first, 'first'), object.rest ? valueOf(object.rest, 'rest') : null]];
  if (!isPlainData(object)) return ['value', toJson(object, pathOf(parent, key))];
  if (Array.isArray(object)) return ['array', Array.from(object, valueOf)];
  if (Symbol.iterator in object) {
    if (types.isMap(object))
      return ['map', childrenOf(object).map((value, index) => valueOf(value, index >> 1))];
    if (types.isSet(object)) return ['set', Array.from(object, valueOf)];
  }
  const copy: Record<string, unknown> = { ...object };
  for (const name of Object.keys(copy)) copy[name] = valueOf(copy[name], name);
  return ['object', copy];
}

/** Of a map, keys and values in turn. */
function childrenOf(object: object): unknown[] {
  if (!(Symbol.iterator in object) || Array.isArray(object)) return Object.values(object);
  if (!types.isMap(object)) return types.isSet(object) ? [...object] : Object.values(object);
  const children: unknown[] = [];
  for (const [key, value] of object) children.push(key, value);
  return children;
}

function pathOf(parent: Visit | undefined, key: string | number): string {
  const keys = [key];
  for (let visit = parent; visit; visit = visit.parent) keys.push(visit.key);
  return `${keys.pop()}${keys.reverse().slice(0, 20).map(segment).join('')}`;
}

function create([kind, content]: Node): unknown {
  if (kind === 'error') return Thrown.of(deserializeError(content));
  if (kind === 'value') return fromJson(content);
  if (kind === 'list') return new List(undefined, undefined);
  if (kind === 'object') return content;
  return kind === 'array' ? [] : kind === 'map' ? new Map() : new Set();
}

function fill(object: unknown, [kind, content]: Node, valueOf: (value: Value) => unknown): void {
  if (kind === 'error' || kind === 'value') return;
  if (kind === 'object') {
    // In place: what JSON.parse made has each key as its own, `__proto__` too.
    for (const key of Object.keys(content)) content[key] = valueOf(content[key]);
    return;
  }
  const values = content.map(valueOf);
  if (kind === 'list') Object.assign(object as object, { first: values[0], rest: values[1] ?? undefined });
  else if (kind === 'array') for (const value of values) (object as unknown[]).push(value);
  else if (kind === 'set') for (const value of values) (object as Set<unknown>).add(value);
  else
    for (let index = 0; index < values.length; index += 2)
      (object as Map<unknown, unknown>).set(values[index], values[index + 1]);
}
