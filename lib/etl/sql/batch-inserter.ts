import { describeValue, isError } from '../../base/errors.js';
import {
  badRecord,
  isNoSuchTable,
  type Database,
  type InsertShape,
  type RejectedRows,
  type TableRow,
} from '../../sql/database.js';
import type { Row } from '../component.js';
import { batchProcessor } from '../components/batch.js';
import type { Processor, Stage } from '../engine/stage.js';
import type { RecordOrigin } from './origins.js';
import { ShapeCache } from './shape-cache.js';

/** @internal */
export const BATCH_SIZE = 1000;
/** The longest that a record of a slow source waits for others to share its transaction. */
const WAIT_MS = 50;

interface Target {
  readonly database: () => Database;
  /** The one table, or a function that picks one for a record. */
  readonly tables: ShapeCache | ((record: object) => ShapeCache);
  readonly batchSize: number;
  readonly passesOn: boolean;
  readonly origins?: WeakMap<object, RecordOrigin>;
}

/** A record on its way to a table. */
interface Entry extends TableRow {
  readonly record: unknown;
  readonly position: number;
  /** Why it cannot be a row, if that is plain without asking the database. */
  readonly invalid: unknown;
}

/** @internal A processor that stores records in batches. A bad record is rejected alone, and the order is kept. */
export function batchInserter(
  stage: Stage,
  { database, tables, batchSize, passesOn, origins }: Target,
): Processor {
  const { session } = stage;
  const isFixed = tables instanceof ShapeCache;

  const entryOf = (record: unknown, position: number): Entry => {
    const values: unknown[] = [];
    try {
      checkRecord(record);
      const shape = (isFixed ? tables : tables(record)).read(record, values);
      return { shape, values, record, position, invalid: undefined, json: origins?.get(record)?.json };
    } catch (invalid) {
      return { shape: NO_SHAPE, values, record, position, invalid };
    }
  };

  const reject = (error: unknown, { record, position }: Entry): ReturnType<Stage['reject']> => {
    const { file, line } = origins?.get(record as object) ?? {};
    if (line !== undefined && isError(error)) {
      Object.assign(error, { line, message: `${file ?? 'The input'}, line ${line}: ${error.message}` });
    }
    return stage.reject(error, { record, position, file, line });
  };

  const store = async (entries: Entry[]): Promise<void> => {
    if (session.failure) return;
    const rows = entries.filter(({ invalid }) => !invalid);
    // Where a bad record fails the run, none after it may be stored.
    if (!stage.rejects && rows.length < entries.length && entries.length > 1) return storeHalves(entries);
    let rejected: RejectedRows = new Map();
    try {
      if (rows.length) rejected = await database().store(rows, !!stage.rejects, session.signal);
    } catch (error) {
      if (!database().isDataError(error)) throw error;
      if (rows.length > 1) return storeHalves(entries);
      rejected.set(rows[0]!, error);
    }
    for (const entry of entries) {
      const error = entry.invalid ?? (rejected.size ? rejected.get(entry) : undefined);
      if (error && isFixed && isNoSuchTable(error)) throw error;
      const pending = error ? reject(error, entry) : passesOn && stage.push(entry.record);
      if (pending) await pending;
      if (session.failure) return;
    }
    await stage.flushChunk();
  };

  /** The database says that a transaction holds a bad row, but not which. */
  const storeHalves = async (entries: Entry[]): Promise<void> => {
    await store(entries.slice(0, entries.length >> 1));
    await store(entries.slice(entries.length >> 1));
  };

  const gatherer = batchProcessor(stage, { size: batchSize, waitMs: WAIT_MS }, (entries) =>
    store(entries as Entry[]),
  );
  return {
    ...gatherer,
    write: (records, first) =>
      gatherer.write(
        records.map((record, index) => entryOf(record, first + index)),
        first,
      ),
  };
}

const NO_SHAPE: InsertShape = { table: [], columns: [], upsertOn: [] };

/** An array, a Map or a Date would make a row of nonsense, or of nothing. */
function checkRecord(record: unknown): asserts record is Row {
  const isObject = typeof record === 'object' && record !== null;
  if (isObject && !(Symbol.iterator in record) && !(record instanceof Date)) return;
  const found = isObject && !Array.isArray(record) ? `a ${record.constructor.name}` : describeValue(record);
  throw badRecord(`A record must be an object with a key for each column, but it is ${found}.`);
}
