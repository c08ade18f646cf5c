import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import type { PoolClient } from 'pg';

const TRIES = 4;
const FIRST_WAIT_MS = 250;
/** What stands for the protocol's version in a CancelRequest. */
const CANCEL_REQUEST = 80877102;

/**
 * `processID` and `secretKey` are private to pg, which has no public way to cancel, and only this file reads them.
 * `pg_cancel_backend()` is no substitute: it needs a free connection, and fails behind a connection pooler.
 */
interface BackendKey {
  host: string;
  port: number;
  processID: number;
  secretKey: number;
}

/**
 * Asks the server to cancel the client's statement, since closing the socket would leave it running. The server
 * ignores a request that overtakes the statement, so it is repeated until `answer` settles.
 */
export async function cancelStatement(client: PoolClient, answer: Promise<unknown>): Promise<void> {
  const { host, port, processID, secretKey } = client as PoolClient & BackendKey;
  const request = Buffer.alloc(16);
  const fields = [request.length, CANCEL_REQUEST, processID, secretKey];
  for (const [index, field] of fields.entries()) request.writeInt32BE(field, index * 4);
  const answered = Promise.allSettled([answer]);
  for (let tries = 0; tries < TRIES; tries++) {
    const socket = host.startsWith('/') ? connect(`${host}/.s.PGSQL.${port}`) : connect(port, host);
    socket.on('error', () => {}).write(request);
    const ended = await Promise.race([answered, sleep(FIRST_WAIT_MS << tries, false, { ref: false })]);
    socket.destroy();
    if (ended) return;
  }
}
