// Documents may be 16 MiB, so the page gets them in pieces of a bounded size.
import { inspect, isDeepStrictEqual, types } from 'node:util';
import { DuctedError, isPlainObject } from '../../base/errors.js';
import { fromJson } from '../model/encoding.js';
import type { RecordedError } from '../model/recorded-error.js';
import type { ChangeList, ErrorView, ValueNode } from './protocol.js';

const MAX_NODES = 300;
const MAX_CHILDREN = 100;
/** A collection with more children than this starts closed. */
const MAX_OPEN_CHILDREN = 20;
const MAX_OPEN_DEPTH = 3;
const PREVIEW_CHARS = 300;
const PAGE_CHARS = 20_000;
const MAX_CHANGES = 100;

/** The part of `root` that `path` leads to, by the index of each child, from its child or character `offset` on. */
export function viewValue(root: unknown, path: readonly number[], offset: number): ValueNode {
  let value = root;
  for (const index of path) {
    const [child] = childrenOf(value, index, 1)?.entries ?? [];
    if (!child) throw new DuctedError('CONFLICT', 'The data has changed, and no longer has that part.');
    value = child[1];
  }
  const top = nodeOf(value, offset, path.length ? PAGE_CHARS : PREVIEW_CHARS);
  // Breadth first, so that one large part does not use up what its siblings need.
  const queue = [{ node: top, value, depth: 0 }];
  for (const { node, value, depth } of queue) {
    if (node.type !== 'collection') continue;
    const fits = node.size! <= MAX_OPEN_CHILDREN && queue.length + node.size! <= MAX_NODES;
    if (depth && (!fits || depth >= MAX_OPEN_DEPTH)) continue;
    node.children = childrenOf(value, depth ? 0 : offset, MAX_CHILDREN)!.entries.map(([key, child]) => {
      const childNode = { key: shorten(key), ...nodeOf(child, 0, PREVIEW_CHARS) };
      queue.push({ node: childNode, value: child, depth: depth + 1 });
      return childNode;
    });
  }
  return top;
}

/** What differs between two values, by path. */
export function changesBetween(before: unknown, after: unknown): ChangeList {
  const changes: ChangeList['changes'] = [];
  const compare = (old: unknown, now: unknown, path: string): void => {
    const areArrays = Array.isArray(old) && Array.isArray(now);
    if (!areArrays && !(isPlainObject(old) && isPlainObject(now))) {
      if (!isDeepStrictEqual(old, now)) changes.push({ path, before: summarize(old), after: summarize(now) });
      return;
    }
    const [a, b] = [old, now] as [Record<string, unknown>, Record<string, unknown>];
    const keys = areArrays
      ? (old.length > now.length ? old : now).keys()
      : new Set([...Object.keys(a), ...Object.keys(b)]);
    for (const key of keys) {
      if (changes.length > MAX_CHANGES) return;
      if (!Object.hasOwn(a, key)) changes.push({ path: join(path, key), after: summarize(b[key]) });
      else if (!Object.hasOwn(b, key)) changes.push({ path: join(path, key), before: summarize(a[key]) });
      else if (!Object.is(a[key], b[key])) compare(a[key], b[key], join(path, key));
    }
  };
  compare(before, after, '');
  return { changes: changes.slice(0, MAX_CHANGES), hasMore: changes.length > MAX_CHANGES };
}

export function viewError({ fields, cause, ...error }: RecordedError): ErrorView {
  const entries = Object.entries(fromJson(fields) ?? {}).filter(([key]) => key !== 'cause');
  return {
    ...error,
    cause: cause && typeof cause === 'object' ? viewError(cause) : cause?.toString(),
    fields: entries.slice(0, MAX_OPEN_CHILDREN).map(([key, value]) => [shorten(key), summarize(value)]),
  };
}

export function shorten(text: string): string {
  return text.length > PREVIEW_CHARS ? `${text.slice(0, PREVIEW_CHARS)}…` : text;
}

function nodeOf(value: unknown, offset: number, chars: number): ValueNode {
  if (typeof value === 'string')
    return { type: 'string', text: value.slice(offset, offset + chars), size: value.length };
  const collection = childrenOf(value, 0, 0);
  if (collection) return { type: 'collection', text: collection.name, size: collection.size };
  const isNumber = typeof value === 'number' || typeof value === 'bigint';
  return {
    type: isNumber ? 'number' : Object(value) === value ? 'other' : 'keyword',
    text: summarize(value),
  };
}

function childrenOf(
  value: unknown,
  offset: number,
  count: number,
): { name: string; size: number; entries: [string, unknown][] } | undefined {
  const page = <Item>(
    name: string,
    items: Item[],
    entryOf: (item: Item, at: number) => [string, unknown],
  ) => ({
    name,
    size: items.length,
    entries: items.slice(offset, offset + count).map(entryOf),
  });
  const byIndex = (item: unknown, at: number): [string, unknown] => [`${offset + at}`, item];
  if (Array.isArray(value)) return page('Array', value, byIndex);
  if (types.isSet(value)) return page('Set', [...value], byIndex);
  if (types.isMap(value)) return page('Map', [...value], ([key, item]) => [summarize(key), item]);
  return isPlainObject(value) ? page('Object', Object.keys(value), (key) => [key, value[key]]) : undefined;
}

function summarize(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(shorten(value));
  const limits = { depth: 2, maxArrayLength: 10, maxStringLength: PREVIEW_CHARS };
  return shorten(inspect(value, { ...limits, breakLength: Infinity, compact: true }));
}

function join(path: string, key: string | number): string {
  if (typeof key === 'number') return shorten(`${path}[${key}]`);
  if (!/^[a-z_$][\w$]*$/i.test(key)) return shorten(`${path}[${JSON.stringify(key)}]`);
  return shorten(path ? `${path}.${key}` : key);
}
