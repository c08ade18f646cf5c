import { EventEmitter } from 'node:events';
import t from 'tap';
import { PooledClient } from '../../dist/sql/postgres/pooled-client.js';

/** A real socket does this in either order, so a stand-in fixes the one in which its error comes first. */
function failWith(exchange) {
  const client = new EventEmitter();
  return new PooledClient(client, new AbortController().signal).run(() => {
    client.emit('error', new Error('write ECONNRESET'));
    return exchange();
  });
}

const fatal = Object.assign(new Error('terminating connection'), { severity: 'FATAL', code: '57P01' });
await t.rejects(
  failWith(() => Promise.reject(fatal)),
  { code: '57P01' },
  "the server's reason is the error",
);
await t.rejects(
  failWith(() => Promise.reject(new Error('not queryable'))),
  { code: 'CONNECTION_LOST' },
);
await t.rejects(
  failWith(() => new Promise(() => {})),
  { code: 'CONNECTION_LOST' },
);
