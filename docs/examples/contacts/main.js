// node docs/examples/contacts/main.js [FILE] [--out DIR] [--port PORT]
import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { readCsv } from 'ducted/etl';
import { listen } from 'ducted/triggers';
import '../build-sqlite.js';
import { headcount, loadContacts } from './job.js';

const SAMPLE = new URL('contacts.csv', import.meta.url);

async function importFile(file, out) {
  const { rejected } = await loadContacts(out, readCsv(file)).run();
  console.table(await headcount(out).collect());
  console.log(`Rejected: ${rejected}. See ${join(out, 'rejects.csv')}.`);
}

async function serve(port, out) {
  const server = await listen({ port, routes: { 'POST /contacts': loadContacts(out) } });
  process.once('SIGINT', () => server.stop());
  console.log(`POST contacts as JSON or CSV to ${server.url}/contacts`);
}

async function main() {
  const options = { out: { type: 'string', default: 'out' }, port: { type: 'string' } };
  const { values, positionals } = parseArgs({ options, allowPositionals: true });
  const { out, port } = values;
  await mkdir(out, { recursive: true });
  await (port ? serve(Number(port), out) : importFile(positionals[0] ?? SAMPLE, out));
}

await main().catch((error) => {
  console.error(error.message);
  process.exitCode = 1;
});
