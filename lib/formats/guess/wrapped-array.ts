import { BadRow, excerpt, type ParseSession } from '../session.js';

/** How many objects deep an array is looked for. */
const MAX_DEPTH = 3;

/** Warns if a file's only record seems to be a wrapper around its real records, and names their key. */
export function warnOfWrappedArray(session: ParseSession, record: unknown): void {
  const found = record instanceof BadRow ? undefined : findLongestArray(record, MAX_DEPTH);
  if (!found) return;
  const items = `${found.length} ${found.length === 1 ? 'item' : 'items'}`;
  const fix = `Set ${session.option('key', found.key)} to read those as the records, or ${session.option('key', false)} to confirm this.`;
  session.warn(
    `${session.name} is read as one record, but it has ${items} under ${excerpt(found.key)}. ${fix}`,
  );
}

function findLongestArray(value: unknown, depth: number): { key: string; length: number } | undefined {
  if (!depth || !value || typeof value !== 'object' || Array.isArray(value)) return;
  let longest: { key: string; length: number } | undefined;
  for (const [key, child] of Object.entries(value)) {
    const inner = findLongestArray(child, depth - 1);
    const hasRecords = Array.isArray(child) && child[0] && typeof child[0] === 'object';
    const found = hasRecords
      ? { key, length: child.length }
      : inner && { ...inner, key: `${key}.${inner.key}` };
    if (found && found.length > (longest?.length ?? 0)) longest = found;
  }
  return longest;
}
