// A database's owner, or its host, may have changed any default that a session starts with.
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { workflow } from 'ducted/workflow';
import { bullmq } from 'ducted/workflow/bullmq';
import { postgres } from 'ducted/workflow/postgres';
import pg from 'pg';
import t from 'tap';
import { startPostgres } from '../support/servers.js';
import { storeConformance } from '../support/store-conformance.js';
import { skipWithout } from '../support/system.js';
import { sample } from '../workflow/fixtures/samples.js';
import { pushed } from './fixtures/records.js';

const ODD_SETTINGS = {
  extra_float_digits: '-15',
  default_transaction_isolation: 'serializable',
  search_path: "''",
  standard_conforming_strings: 'off',
  backslash_quote: 'off',
  array_nulls: 'off',
  transform_null_equals: 'on',
  quote_all_identifiers: 'on',
  client_encoding: 'LATIN1',
  bytea_output: 'escape',
  DateStyle: "'German, DMY'",
  IntervalStyle: 'sql_standard',
  TimeZone: "'Pacific/Chatham'",
  plan_cache_mode: 'force_generic_plan',
  'plpgsql.variable_conflict': 'use_column',
  client_min_messages: 'debug1',
  work_mem: "'64kB'",
};

await t.test('PostgreSQL with odd settings', skipWithout('postgres'), async (t) => {
  const server = await startPostgres();
  const admin = new pg.Client(server.url);
  await admin.connect();
  t.teardown(() => admin.end().finally(server.stop));

  let databases = 0;
  /** Its collation ignores punctuation and sorts digits as numbers. */
  const oddDatabase = async (settings = ODD_SETTINGS) => {
    const name = `odd_${++databases}`;
    await admin.query(
      `CREATE DATABASE ${name} TEMPLATE template0 LOCALE_PROVIDER icu ICU_LOCALE 'sv-u-kn-ka-shifted'`,
    );
    for (const [setting, value] of Object.entries(settings))
      await admin.query(`ALTER DATABASE ${name} SET ${setting} = ${value}`);
    return new URL(`/${name}`, server.url).href;
  };

  await t.test('the store keeps its contract', (t) =>
    storeConformance(t, async () => postgres(await oddDatabase())),
  );

  for (const [name, settings] of Object.entries({
    'extra_float_digits = 0': { extra_float_digits: 0 },
    'all of them': ODD_SETTINGS,
  })) {
    await t.test(`with ${name}, slow handlers run once and finish, with the queue in it too`, async (t) => {
      const url = await oddDatabase(settings);
      const calls: string[] = [];
      const logged = [];
      const error = (line) => logged.push(line);
      const orders = workflow('orders', { store: postgres(url), queue: bullmq(url), error });
      t.teardown(() => orders.close());
      // Long enough for the worker to read the version again, to see whether it still has the lease.
      const slow = async ({ data }) => {
        calls.push(data.id);
        await sleep(600);
      };
      orders.on('initial', slow, { next: 'done' });
      const docs = ['a\\', "b'", 'NULL', 'é→'].map((id) => ({ id, at: new Date(1), share: 0.1 + 0.2 }));
      const ids = await orders.pushMany(docs, { group: ({ id }) => (id < 'a' ? 'NULL' : id) });
      t.strictSame(await Promise.all(ids.map((id) => orders.result(id))), docs);
      t.strictSame([calls.toSorted(), logged], [ids.toSorted(), []]);
    });
  }

  await t.test('a database that is read-only says so', async (t) => {
    const url = await oddDatabase({ default_transaction_read_only: 'on' });
    await t.rejects(postgres(url).open('orders'), { code: 'STORE_FAILED', message: /read-only/ });
  });

  await t.test(
    'a program that has given pg other parsers upgrades, writes and reads as any other',
    async (t) => {
      const { INT8, INT4, BOOL, JSON: JSON_TYPE } = pg.types.builtins;
      for (const type of [INT8, INT4, BOOL, JSON_TYPE]) {
        const parser = pg.types.getTypeParser(type);
        t.teardown(() => pg.types.setTypeParser(type, parser));
        pg.types.setTypeParser(type, type === INT8 ? BigInt : String);
      }
      const url = await oddDatabase({});
      const client = new pg.Client(url);
      await client.connect();
      await client.query(readFileSync(sample('format-1.sql'), 'utf8')).finally(() => client.end());
      await (await postgres(url).open('orders')).close();
      const opened = await postgres(url).open('orders');
      t.teardown(() => opened.close());
      const write = pushed('a');
      t.strictSame(await opened.write([write]), [true]);
      t.strictSame((await opened.load(['a'], false))[0].record, write.record);
    },
  );
});
