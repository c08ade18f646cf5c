// Where in a file each record was read, for `insert`. A run with no `insert` notes nothing, and pays nothing.

/** @internal */
export interface RecordOrigin {
  readonly file: string | undefined;
  readonly line: number;
  /** For a JSON file, the record's values as they were read. Its strings were strings there, unlike the cells of CSV. */
  readonly json: Readonly<Record<string, unknown>> | undefined;
}

const originsByRun = new WeakMap<object, WeakMap<object, RecordOrigin>>();

/** @internal Has the readers of a run note their records from now on. Gives those notes, by record. */
export function trackOrigins(run: object): WeakMap<object, RecordOrigin> {
  if (!originsByRun.has(run)) originsByRun.set(run, new WeakMap());
  return originsByRun.get(run)!;
}

/** @internal Notes some records of a file, and the line on which each starts. */
export function noteOrigins(
  run: object,
  records: readonly unknown[],
  { file, lines, isJson }: { file: string | undefined; lines: readonly number[]; isJson: boolean },
): void {
  const origins = originsByRun.get(run);
  if (!origins) return;
  for (let index = 0; index < records.length; index++) {
    const record = records[index];
    if (typeof record !== 'object' || record === null) continue;
    origins.set(record, { file, line: lines[index]!, json: isJson ? { ...record } : undefined });
  }
}
