import { DuctedError, describeValue, toError } from '../../base/errors.js';
import { quote, type Database } from '../../sql/database.js';
import { Sqlite } from '../../sql/sqlite/database.js';
import { builtIn, type BuiltIn, type Row } from '../component.js';
import { ShapeCache } from './shape-cache.js';
import { emitPages } from './query.js';
import { checkSql } from './shared-database.js';
import { BATCH_SIZE, batchInserter } from './batch-inserter.js';

/**
 * Gathers all records as the table `records` of a temporary SQLite database, and then emits the rows of `sql`. The run
 * fails with `BAD_ARGUMENT` if `sql` names a column that no record has, and with `MISSING_PEER` if SQLite is not there.
 *
 * @example
 * etl().use(aggregate('SELECT city, sum(amount) AS total FROM records GROUP BY city'));
 */
export function aggregate<Out = Row>(sql: string): BuiltIn<unknown, NoInfer<Out>> {
  checkSql('aggregate(): sql', sql);
  return builtIn('aggregate', (stage) => {
    const database = new Sqlite('');
    const { signal } = stage.session;
    const inserter = batchInserter(stage, {
      database: () => database,
      tables: new ShapeCache(['records']),
      batchSize: BATCH_SIZE,
      passesOn: false,
    });
    return {
      ...inserter,
      async open() {
        await database.connect(true, signal);
        // A slip in the SQL shows now, rather than after the last record.
        const error = await faultOf(database, sql, signal);
        if (error && !/^no such table: (main\.)?records$/i.test(error.message)) throw error;
      },
      async flush() {
        await inserter.flush!();
        if (!stage.hasDemand) return;
        await checkColumns(database, sql, signal);
        await emitPages(stage, database.pages(sql, [], stage.signal));
      },
      close: () => (inserter.close!(), database.close()),
    };
  });
}

/** With no records, the table gets the columns that `sql` asks for: so a count is 0, and not an error. */
async function checkColumns(database: Database, sql: string, signal: AbortSignal): Promise<void> {
  const found = await database.query(`SELECT name FROM pragma_table_info('records')`, [], signal);
  const columns = found.map(({ name }) => name as string);
  if (!found.length) await database.execute('CREATE TABLE records ("")', [], signal);
  for (let cause; (cause = await faultOf(database, sql, signal));) {
    const [, quoted, plain, joined] = NO_COLUMN.exec(cause.message) ?? [];
    const column = quoted ?? plain ?? joined;
    if (column === undefined || columns.includes(column)) throw cause;
    if (found.length) {
      const message = `The SQL names the column ${describeValue(column)}, but the records have only: ${columns.join(', ')}.`;
      throw new DuctedError('BAD_ARGUMENT', message, { cause });
    }
    columns.push(column);
    await database.execute(`ALTER TABLE records ADD COLUMN ${quote(column)}`, [], signal);
  }
}

const NO_COLUMN = /^no such column: (?:"(.*)" - should.*|(?:\w+\.)?(.*))$|^cannot join using column (.*) - /s;

/** What keeps `sql` from being compiled, if anything. */
function faultOf(database: Database, sql: string, signal: AbortSignal): Promise<Error | undefined> {
  return database.query(`EXPLAIN ${sql}`, [], signal).then(() => undefined, toError);
}
