import { Socket } from 'node:net';
import type Pg from 'pg';
import { requirePeer } from '../peer.js';

/** A pool of the pg package that a broken connection cannot crash, and whose sockets can be closed by force. */
export interface DriverPool {
  readonly driver: Pg.Pool;
  /** `driver.end()` alone waits without end for a server that is silent, or still being dialled. */
  destroySockets(): void;
}

export function createDriverPool(url: string, config?: Pg.PoolConfig): DriverPool {
  const pg = requirePeer<typeof Pg>('pg', 'PostgreSQL');
  const sockets = new Set<Socket>();
  const driver = new pg.Pool({
    connectionString: url,
    fallback_application_name: 'ducted',
    keepAlive: true,
    ...config,
    stream() {
      const socket: Socket = new Socket().on('close', () => sockets.delete(socket));
      sockets.add(socket);
      return socket;
    },
  });
  // A connection that breaks fails its statement, if it has one, and is dropped. It also emits an error.
  const ignore = (): void => {};
  driver.setMaxListeners(0).on('error', ignore);
  driver.on('connect', (client) => client.on('error', ignore));
  return { driver, destroySockets: () => sockets.forEach((socket) => socket.destroy()) };
}
