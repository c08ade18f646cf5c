import { AsyncLocalStorage } from 'node:async_hooks';
import { assertArgument, checkFunction } from '../../base/checks.js';
import { DuctedError, describeValue } from '../../base/errors.js';
import type { Params, Statements } from '../../sql/database.js';
import { isAddress } from '../../sql/address.js';
import { builtIn, type BuiltIn, type Row } from '../component.js';
import { checkSql, redactedArgumentError, SharedDatabase } from './shared-database.js';

/** What `connection(key)` puts on the context. It is the same for SQLite and PostgreSQL. */
export interface Connection {
  /** All the rows of a statement. `params` are bound to `$1`, `$2` and so on. */
  query<Result = Row>(sql: string, params?: Params): Promise<Result[]>;
  /** Resolves to the number of rows changed. Without `params`, `sql` may be several statements. */
  execute(sql: string, params?: Params): Promise<number>;
  /** The statements that `work` makes are committed together when it resolves, and undone if it rejects. */
  transaction<Result>(work: (connection: Connection) => Result | PromiseLike<Result>): Promise<Result>;
}

/**
 * Opens the database in `config[key]`, puts a `Connection` on the context under `key`, and passes records on. The run
 * fails with `CANNOT_CONNECT` if it cannot be opened. After the run, the connection throws `CLOSED`.
 *
 * @example
 * etl('tidy', { db: 'sqlite:crm.db' })
 *   .use(connection('db'))
 *   .use(({ id }, { db }) => db.execute('DELETE FROM people WHERE id = $1', [id]));
 */
export function connection(key: string): BuiltIn<unknown> {
  if (typeof key !== 'string' || isAddress(key) || /:\/\//.test(key)) {
    throw redactedArgumentError(
      'connection(): the argument',
      'the key under which the config holds a database',
      key,
    );
  }
  const isFree = !['config', 'signal', 'log', 'warn'].includes(key) && !(key in Object.prototype);
  assertArgument(isFree, 'connection(): the key', 'one that the context does not use itself', key);

  return builtIn('connection', (stage) => {
    const shared = new SharedDatabase(stage, key);
    // After a failure it still works, so that a component's `close` can tidy up.
    const signal = stage.session.abortSignal;
    // A statement finds its transaction by this. Outside it, it would wait for ever for that transaction's locks.
    const current = new AsyncLocalStorage<{ inside?: Statements }>();
    let closed = false;

    const statements = (): Statements => {
      if (closed)
        throw new DuctedError(
          'CLOSED',
          `The connection ${describeValue(key)} was closed at the end of its run.`,
        );
      return current.getStore()?.inside ?? shared.database;
    };
    const handle: Connection = {
      async query(sql, params = []) {
        checkStatement('query()', sql, params);
        return (await statements().query(sql, params, signal)) as never;
      },
      async execute(sql, params = []) {
        checkStatement('execute()', sql, params);
        return statements().execute(sql, params, signal);
      },
      async transaction(work) {
        checkFunction('transaction(): the argument', work);
        if (statements() !== shared.database) {
          throw new DuctedError(
            'BAD_ARGUMENT',
            'transaction() was called inside a transaction. They do not nest.',
          );
        }
        return shared.database.transaction(async (inside) => {
          const store: { inside?: Statements } = { inside };
          try {
            return await current.run(store, work, handle);
          } finally {
            delete store.inside;
          }
        }, signal);
      },
    };

    return {
      async open() {
        await shared.open({ create: true });
        stage.context[key] = handle;
      },
      write: (records) => stage.emit(records),
      async close() {
        closed = true;
        await shared.close().finally(() => current.disable());
      },
    };
  });
}

function checkStatement(method: string, sql: string, params: Params): void {
  checkSql(`${method}: sql`, sql);
  assertArgument(Array.isArray(params), `${method}: params`, 'an array', params);
  // The next statement may get another connection, and this one would be left in its transaction.
  if (/^\s*(begin|start\s+transaction)\b/i.test(sql)) {
    throw new DuctedError('BAD_ARGUMENT', `${method} cannot begin a transaction. Use transaction(work).`);
  }
}
