import { assertArgument, checkCount, checkOptions } from '../../base/checks.js';
import { describeValue } from '../../base/errors.js';
import { badRecord } from '../../sql/database.js';
import type { Address } from '../../sql/address.js';
import { builtIn, type BuiltIn } from '../component.js';
import { trackOrigins } from './origins.js';
import { ShapeCache } from './shape-cache.js';
import { checkDb, redactedArgumentError, SharedDatabase } from './shared-database.js';
import { BATCH_SIZE, batchInserter } from './batch-inserter.js';

type Columns = string | readonly string[];

export interface InsertOptions {
  /** A name, or `[schema, name]`. Default: each record's `_headers.type`. */
  table?: string | readonly [schema: string, name: string];
  /** The unique column, or columns, by which a record updates the row that is there. An object gives them by table. */
  upsertOn?: Columns | Readonly<Record<string, Columns>>;
  /** The most records in one transaction. Default: 1000. */
  batchSize?: number;
}

/**
 * Stores each record as a row, up to 1000 to a transaction, and passes it on once it is committed. `db` is
 * `sqlite:PATH`, a `postgres://` URL, a pg pool, or a key of the config that holds one. An empty string is NULL in a
 * column that is not text. A record that cannot be a row is rejected alone, with `BAD_RECORD` or the driver's error.
 * The run fails with `NO_SUCH_TABLE`, `CANNOT_CONNECT`, `CONNECTION_LOST`, `DATABASE_LOCKED` or `MISSING_PEER`.
 *
 * @example
 * etl().use(readCsv('people.csv')).use(insert('sqlite:crm.db', { table: 'people', upsertOn: 'email' }));
 */
export function insert(db: Address, options: InsertOptions = {}): BuiltIn<unknown> {
  checkDb('insert(): db', db);
  // Not left to checkOptions, which would show a URL that was passed here by mistake.
  if (!options || typeof options !== 'object')
    throw redactedArgumentError('insert(): options', "like { table: 'people' }", options);
  const { table, upsertOn = [], batchSize = BATCH_SIZE } = checkOptions('insert()', options, OPTIONS);
  const fits = table === undefined || isName(table) || (areNames(table) && table.length === 2);
  assertArgument(fits, 'insert(): table', 'a name, or [schema, name]', table);
  checkCount('insert(): batchSize', batchSize);
  const keysOf = upsertKeys(upsertOn);

  return builtIn('insert', (stage) => {
    const shared = new SharedDatabase(stage, db);
    const warned = new Set<string>();
    const shapesOf = (table: readonly string[]): ShapeCache =>
      new ShapeCache(table, keysOf(table.at(-1)!), (key) => {
        const message = `A record for ${describeValue(table.at(-1))} lacks ${describeValue(key)}, which upsertOn names.`;
        if (!warned.has(message)) stage.warn(message);
        warned.add(message);
      });
    const fixed = table && shapesOf([table].flat());
    const inserter = batchInserter(stage, {
      database: () => shared.database,
      tables: fixed || byType(shapesOf),
      batchSize,
      passesOn: true,
      origins: trackOrigins(stage.session),
    });
    return {
      ...inserter,
      open: () => shared.open({ create: true }),
      close: () => (inserter.close!(), shared.close()),
    };
  });
}

const OPTIONS = ['table', 'upsertOn', 'batchSize'];

function byType(shapesOf: (table: string[]) => ShapeCache): (record: object) => ShapeCache {
  const known = new Map<string, ShapeCache>();
  return (record) => {
    const type = (record as { _headers?: { type?: unknown } })._headers?.type;
    if (!isName(type)) {
      throw badRecord(
        `insert() has no table, so the record's _headers.type must name one, but it is ${describeValue(type)}.`,
      );
    }
    return known.get(type) ?? known.set(type, shapesOf([type])).get(type)!;
  };
}

function upsertKeys(upsertOn: NonNullable<InsertOptions['upsertOn']>): (table: string) => readonly string[] {
  const listOf = (columns: unknown): readonly string[] => {
    const list = [columns].flat();
    assertArgument(
      areNames(list),
      'insert(): upsertOn',
      'a column, a list of columns, or those by table',
      columns,
    );
    return list;
  };
  if (!upsertOn || typeof upsertOn !== 'object' || Array.isArray(upsertOn)) {
    const keys = listOf(upsertOn);
    return () => keys;
  }
  const byTable = new Map(Object.entries(upsertOn).map(([table, columns]) => [table, listOf(columns)]));
  return (table) => byTable.get(table) ?? [];
}

function isName(name: unknown): name is string {
  return typeof name === 'string' && name !== '' && !name.includes('\0');
}

function areNames(names: unknown): names is readonly string[] {
  return Array.isArray(names) && names.every(isName);
}
