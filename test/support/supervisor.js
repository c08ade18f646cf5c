// Starts and ends one server's processes, through guard.js.
import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { chownSync, mkdtempSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { spawnClean } from './process.js';

/** What each of the servers prints once it has its port. */
export const READY = /ready to accept connections/i;

/** A temporary folder, and programs run in it one at a time, as `user`. `lastSignal` ends the last of them. */
export function supervise(name, { user, lastSignal = 'SIGKILL' } = {}) {
  const folder = mkdtempSync(join(tmpdir(), `ducted-${name}-`));
  if (user) chownSync(folder, user.uid, user.gid);
  // Detached, so that a signal to the test's process group leaves the guard to clean up.
  const guard = spawnClean(process.execPath, [new URL('guard.js', import.meta.url), folder, lastSignal], {
    detached: true,
    env: { LC_ALL: 'C' },
    stdio: ['ignore', 'pipe', 'inherit', 'ipc'],
  });
  const gone = once(guard, 'exit');
  let log = '';
  let running = false;
  guard.stdout.setEncoding('utf8').on('data', (text) => (log = (log + text).slice(-20_000)));
  guard.on('message', () => (running = false));

  // A server keeps the test alive only while the test waits for it, so a forgotten stop() hangs nothing.
  const hold = (how) => [guard, guard.stdout, guard.channel].forEach((handle) => handle?.[how]?.());
  hold('unref');

  /** Sends an order, and waits for `pattern` in the output or, without one, for the program's end. */
  function order(message, pattern) {
    log = '';
    hold('ref');
    let look, onEnd;
    return new Promise((resolve, reject) => {
      look = () => pattern?.test(log) && resolve();
      onEnd = ({ ended }) => {
        const expected = !pattern && (message.signal || ended === '0');
        // The last output comes by another pipe, and may be a moment behind.
        if (expected) resolve();
        else setTimeout(() => reject(new Error(`${name} ended with ${ended}:\n${log}`)), 100);
      };
      guard.stdout.on('data', look);
      guard.on('message', onEnd).send(message, (error) => error && reject(error));
    }).finally(() => {
      guard.stdout.off('data', look);
      guard.off('message', onEnd);
      hold('unref');
    });
  }

  const self = {
    folder,
    /** Runs a program until it prints `pattern` or, without one, to its end. */
    launch(command, args, pattern) {
      running = true;
      return order({ command, args: args.map(String), user }, pattern);
    },
    /** Signals the program, if one is running. */
    signal: async (signal, pattern) => (running ? order({ signal }, pattern) : undefined),
    /** Calls `start(port)` with free ports until one works, as another process may take a port first. */
    async onFreePort(start) {
      for (let attempt = 1; ; attempt++) {
        const port = await freePort();
        try {
          await start(port);
          return port;
        } catch (error) {
          if (attempt < 5 && /already in use|eaddrinuse/i.test(error.message)) continue;
          await self.stop();
          throw error;
        }
      }
    },
    async stop() {
      hold('ref');
      if (guard.connected) guard.disconnect();
      await gone;
    },
  };
  return self;
}

// Below the range that the system gives to outgoing connections, one of which could take the port during a restart.
async function freePort() {
  for (;;) {
    const port = randomInt(20_000, 32_000);
    const probe = createServer().listen(port, '127.0.0.1');
    try {
      await once(probe, 'listening');
    } catch (error) {
      if (error.code === 'EADDRINUSE') continue;
      throw error;
    }
    await once(probe.close(), 'close');
    return port;
  }
}
