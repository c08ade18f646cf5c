// An object lists keys such as `2021` first, whatever their order in the file. So a reader notes that order for writeCsv.

/** By record, and by run for the copies that stages make of records, the names of the file's columns. */
const namesOf = new WeakMap<object, readonly string[]>();

/** Whether an object would list these names in another order. */
export function isReordered(names: readonly string[]): boolean {
  return names.some(isArrayIndex);
}

/** Notes the order of the columns for a record, or for a run. */
export function noteColumnOrder(owner: object, names: readonly string[]): void {
  namesOf.set(owner, names);
}

/** The record's keys, with those that are whole numbers back where the file had them. */
export function keysInFileOrder(record: object, run: object): string[] {
  const keys = Object.keys(record);
  const names = namesOf.get(record) ?? namesOf.get(run);
  if (!names) return keys;
  const moved = new Set(names.filter((name) => isArrayIndex(name) && Object.hasOwn(record, name)));
  const others = keys.filter((key) => !moved.has(key));
  const indexOf = new Map(others.map((key, index) => [key, index]));

  // Each goes after the column that it followed, or after the key that a stage has put in that column's place.
  const before = others.map((): string[] => []).concat([[]]);
  const inFile = new Set(names);
  let next = 0;
  for (const name of names) {
    if (moved.has(name)) before[next]!.push(name);
    else if (indexOf.has(name)) next = indexOf.get(name)! + 1;
    else if (!isArrayIndex(name) && next < others.length && !inFile.has(others[next]!)) next++;
  }
  return before.flatMap((group, index) => [...group, ...others.slice(index, index + 1)]);
}

function isArrayIndex(name: string): boolean {
  return /^(?:0|[1-9]\d{0,9})$/.test(name);
}
