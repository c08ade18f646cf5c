import type Pg from 'pg';
import { DuctedError } from '../../../base/errors.js';
import { FORMAT, newerFormat } from '../../model/ports.js';

/** "duct" in ASCII: the advisory lock under which processes take turns to migrate. */
const MIGRATION_LOCK = 0x64756374;
/** The SQLSTATE that `ducted.expect_format` raises, with the database's format as its detail. */
export const NEWER_FORMAT_STATE = 'DU001';

/** The one at place N takes a database from format N to N + 1. One that has been released never changes. */
const MIGRATIONS = [
  `CREATE TABLE ducted.migrations (
     format integer PRIMARY KEY,
     applied_at timestamptz NOT NULL DEFAULT now()
   );
   CREATE TABLE ducted.documents (
     n bigint GENERATED ALWAYS AS IDENTITY,
     workflow text COLLATE "C" NOT NULL,
     id text COLLATE "C" NOT NULL,
     version bigint NOT NULL,
     state text COLLATE "C" NOT NULL,
     status text NOT NULL,
     lane text COLLATE "C",
     due_at bigint NOT NULL,
     leased boolean NOT NULL,
     updated_at bigint NOT NULL,
     doc_at integer NOT NULL,
     detail text NOT NULL,
     PRIMARY KEY (workflow, id)
   );
   -- It does not begin with the workflow, so that stale statistics cannot make it look fit for finding an id.
   CREATE INDEX documents_due ON ducted.documents (lane, workflow, leased, due_at) WHERE lane IS NOT NULL;
   CREATE TABLE ducted.history (
     document bigint NOT NULL,
     seq integer NOT NULL,
     detail text NOT NULL,
     doc text,
     PRIMARY KEY (document, seq)
   );

   CREATE FUNCTION ducted.expect_format(known integer) RETURNS boolean LANGUAGE plpgsql AS $$
   DECLARE
     newest integer := (SELECT max(format) FROM ducted.migrations);
   BEGIN
     IF newest > known THEN
       RAISE 'newer format' USING ERRCODE = '${NEWER_FORMAT_STATE}', DETAIL = newest;
     END IF;
     RETURN true;
   END $$;

   -- Gives the ids that were written. All callers lock rows in the order of their ids, so none can deadlock.
   -- A session keeps these plans, and one that was made for an empty table would scan it for ever.
   CREATE FUNCTION ducted.write(known integer, flow text, writes json) RETURNS SETOF text
   LANGUAGE plpgsql SET enable_seqscan = off AS $$
   DECLARE
     w record;
     written bigint;
   BEGIN
     PERFORM ducted.expect_format(known);
     FOR w IN
       SELECT * FROM json_to_recordset(writes) AS (
         id text, version bigint, state text, status text, lane text, "dueAt" bigint, leased boolean,
         "updatedAt" bigint, "docAt" integer, detail text, expected bigint, seq integer, entry text, doc text
       ) ORDER BY id COLLATE "C"
     LOOP
       IF w.expected IS NULL THEN
         INSERT INTO ducted.documents (workflow, id, version, state, status, lane, due_at, leased, updated_at, doc_at, detail)
         VALUES (flow, w.id, w.version, w.state, w.status, w.lane, w."dueAt", w.leased, w."updatedAt", w."docAt", w.detail)
         ON CONFLICT DO NOTHING RETURNING n INTO written;
       ELSE
         UPDATE ducted.documents
         SET version = w.version, state = w.state, status = w.status, lane = w.lane, due_at = w."dueAt",
           leased = w.leased, updated_at = w."updatedAt", doc_at = w."docAt", detail = w.detail
         WHERE workflow = flow AND id = w.id AND version = w.expected RETURNING n INTO written;
       END IF;
       CONTINUE WHEN written IS NULL;
       IF w.seq IS NOT NULL THEN
         INSERT INTO ducted.history VALUES (written, w.seq, w.entry, w.doc);
       END IF;
       RETURN NEXT w.id;
     END LOOP;
   END $$;`,
];

/** Brings the schema `ducted` to the present format. */
export async function migrate(client: Pg.ClientBase, server: string): Promise<void> {
  // A database that is up to date is only read, which needs no right to create anything.
  if ((await readSchemaVersion(client, server)).format === FORMAT) return;
  // At a stricter level, it would not see what the process that had the lock before it has done.
  await client.query(`BEGIN ISOLATION LEVEL READ COMMITTED; SELECT pg_advisory_xact_lock(${MIGRATION_LOCK})`);
  const { format, hasSchema } = await readSchemaVersion(client, server);
  if (!hasSchema) await client.query('CREATE SCHEMA ducted');
  // Each write reads this table first, so none of an older ducted's can overlap with a migration.
  if (format) await client.query('LOCK TABLE ducted.migrations');
  for (let next = format; next < FORMAT; next++)
    await client.query(`${MIGRATIONS[next]} INSERT INTO ducted.migrations VALUES (${next + 1})`);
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
  const ledger = await client.query<{ format: number }>(
    'SELECT max(format) AS format FROM ducted.migrations',
  );
  const { format } = ledger.rows[0]!;
  if (format > FORMAT) throw newerFormat(`The database on ${server}`, format);
  return { format, hasSchema: true };
}
