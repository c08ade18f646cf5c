import type Pg from 'pg';
import { DuctedError } from '../../../base/errors.js';
import { FORMAT, newerFormat } from '../../model/ports.js';
import { FORMAT_1 } from './format-1.js';
import { FORMAT_2 } from './format-2.js';

/** "duct" in ASCII: the advisory lock under which processes take turns to migrate. */
const MIGRATION_LOCK = 0x64756374;

const NO_RIGHT_STATE = '42501';

/** The one at place N takes a database from format N to N + 1. */
const MIGRATIONS = [FORMAT_1, FORMAT_2];
/** Building indexes takes as long as the tables are large. */
const MIGRATION_MS = 3_600_000;

/** Brings the schema `ducted` to the present format. */
export async function migrate(client: Pg.ClientBase, server: string, mustExist = false): Promise<void> {
  // A database that is up to date is only read, which needs no right to create anything.
  const found = await readSchemaVersion(client, server);
  if (found.format === FORMAT) return;
  if (mustExist && !found.format)
    throw new DuctedError('NO_STORE', `The database on ${server} holds no workflows.`);
  await upgrade(client, server).catch((error: Pg.DatabaseError) => {
    if (error.code !== NO_RIGHT_STATE || !found.format) throw error;
    throw new DuctedError(
      'STORE_FAILED',
      `The database on ${server} has format ${found.format}, and this user may not upgrade it (${error.message}). Open it once as the owner of the schema "ducted".`,
    );
  });
}

async function upgrade(client: Pg.ClientBase, server: string): Promise<void> {
  const patiently = (text: string): Promise<unknown> =>
    client.query({ text, query_timeout: MIGRATION_MS } as Pg.QueryConfig);
  // At a stricter level, it would not see what the process that had the lock before it has done.
  await patiently(`BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL statement_timeout = 0; SET LOCAL lock_timeout = 0;
    SELECT pg_advisory_xact_lock(${MIGRATION_LOCK})`);
  const { format, hasSchema } = await readSchemaVersion(client, server);
  if (!hasSchema) await client.query('CREATE SCHEMA ducted');
  // Each write reads this table first, so none of an older ducted's can overlap with a migration.
  if (format && format < FORMAT) await patiently('LOCK TABLE ducted.migrations');
  for (let next = format; next < FORMAT; next++)
    await patiently(`${MIGRATIONS[next]} INSERT INTO ducted.migrations VALUES (${next + 1})`);
  await client.query('COMMIT');
}

async function readSchemaVersion(
  client: Pg.ClientBase,
  server: string,
): Promise<{ format: number; hasSchema: boolean }> {
  // The catalog is read as tables: to_regclass() answers from a cache, which waiting for the lock does not refresh.
  const { rows } = await client.query<{ encoding: string; schema: string | null; name: string | null }>(
    `SELECT encoding, nspname AS schema, relname AS name FROM current_setting('server_encoding') AS encoding
     LEFT JOIN pg_namespace ON nspname = 'ducted'
     LEFT JOIN pg_class ON relnamespace = pg_namespace.oid AND relkind = 'r'`,
  );
  const { encoding, schema, name } = rows[0]!;
  const refuse = (problem: string): never => {
    throw new DuctedError('BAD_STORE', `The database on ${server} ${problem}.`);
  };
  if (encoding !== 'UTF8' && encoding !== 'SQL_ASCII')
    refuse(`has the encoding ${encoding}, which cannot hold every document. Create one with ENCODING 'UTF8'`);
  if (name === null) return { format: 0, hasSchema: schema !== null };
  if (!rows.some((table) => table.name === 'migrations'))
    refuse('has a schema "ducted" with the tables of some other program. Use another database');
  const ledger = await client.query<{ format: unknown }>(
    'SELECT max(format) AS format FROM ducted.migrations',
  );
  // The program may have given pg another parser for integers.
  const format = Number(ledger.rows[0]!.format);
  if (format > FORMAT) throw newerFormat(`The database on ${server}`, format);
  return { format, hasSchema: true };
}
