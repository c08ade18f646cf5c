import { assertArgument } from '../../base/checks.js';
import type { Params, ResultRow } from '../../sql/database.js';
import type { Address } from '../../sql/address.js';
import { builtIn, type BuiltIn, type Row } from '../component.js';
import type { JobContext } from '../context.js';
import type { Stage } from '../engine/stage.js';
import { checkDb, checkSql, SharedDatabase } from './shared-database.js';

type ParamsFunction<In> = (record: In, context: JobContext) => Params | PromiseLike<Params>;

/**
 * Runs `sql` for each record, or once at the head of a job, and emits its rows as they are read. `db` is
 * `sqlite:PATH`, a `postgres://` URL, a pg pool, or a key of the config that holds one. `params` are bound to `$1`, `$2`
 * and so on. The run fails with `CANNOT_CONNECT`, `CONNECTION_LOST`, `MISSING_PEER`, `BAD_ARGUMENT` or the driver's error.
 *
 * @example
 * etl().use(query('sqlite:shop.db', 'SELECT name FROM products WHERE price > $1', [10]));
 */
export function query<Out = Row>(db: Address, sql: string, params?: Params): BuiltIn<unknown, NoInfer<Out>>;
/**
 * Runs `sql` for each record, with the values that `params` gives for it, and emits the rows as they are read. A record
 * is rejected if `params` throws on it, or the database refuses its values. Faulty SQL or a lost server fails the run.
 *
 * @example
 * etl().use(query('db', 'SELECT * FROM products WHERE sku = $1', (order) => [order.sku]));
 */
export function query<Out = Row, In = Row>(
  db: Address,
  sql: string,
  params: ParamsFunction<In>,
): BuiltIn<In, NoInfer<Out>>;
export function query(db: Address, sql: string, params: Params | ParamsFunction<unknown> = []): unknown {
  checkDb('query(): db', db);
  checkSql('query(): sql', sql);
  const varies = typeof params === 'function';
  assertArgument(
    varies || Array.isArray(params),
    'query(): params',
    'an array, or a function that gives one',
    params,
  );

  return builtIn('query', (stage) => {
    const shared = new SharedDatabase(stage, db);
    // A statement that writes is read to its end even if no more rows are wanted: only then is it known to be committed.
    const { signal } = /\breturning\b/i.test(sql) ? stage.session : stage;
    const ask = async (record: unknown, position: number): Promise<void> => {
      let values: Params;
      try {
        values = varies ? await params(record, stage.context) : params;
      } catch (error) {
        return stage.reject(error, { record, position });
      }
      assertArgument(Array.isArray(values), 'query(): the result of params', 'an array', values);
      try {
        await emitPages(stage, shared.database.pages(sql, values, signal), signal);
      } catch (error) {
        // Faulty SQL or a lost server is not the record's fault, and would have every later one rejected too.
        if (!varies || !shared.database.isDataError(error)) throw error;
        await stage.reject(error, { record, position });
      }
    };
    return {
      open: () => shared.open({ create: false }),
      async write(records, first) {
        for (let at = 0; at < records.length && stage.hasDemand; at++) await ask(records[at], first + at);
      },
      close: () => shared.close(),
    };
  });
}

/** @internal Emits rows until `signal` fires, and closes their cursor. */
export async function emitPages(
  stage: Stage,
  pages: AsyncIterable<ResultRow[]>,
  signal = stage.signal,
): Promise<void> {
  for await (const page of pages) {
    await stage.emit(page);
    if (signal.aborted) return;
  }
}
