import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { bullmq } from '../../dist/workflow/backends/bullmq/index.js';
import { postgres } from '../../dist/workflow/backends/postgres/index.js';
import { sqlite } from '../../dist/workflow/index.js';

/** A workflow's `store` and `queue`: on these servers, or without them in a new SQLite file. */
export function backEnds(postgresUrl, redisUrl) {
  if (postgresUrl) return { store: postgres(postgresUrl), queue: bullmq(redisUrl) };
  return { store: sqlite(temporaryFile()) };
}

/** A path in a folder that is deleted when the process ends. */
export function temporaryFile() {
  const folder = mkdtempSync(join(tmpdir(), 'ducted-bench-'));
  process.once('exit', () => rmSync(folder, { recursive: true }));
  return join(folder, 'bench.db');
}

/** Pushes `make(n)` for each n below `count`, a thousand at a time. */
export async function pushAll(flow, count, make, options) {
  for (let from = 0; from < count; from += 1000) {
    const length = Math.min(1000, count - from);
    const docs = Array.from({ length }, (_, n) => make(from + n));
    await flow.pushMany(docs, options);
  }
}
