import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { describeValue, DuctedError } from '../../../base/errors.js';
import { command, usageError } from '../../args/command.js';
import { COMMON } from '../../args/options.js';
import { checkStore, withWorkflow } from '../../run/with-workflow.js';
import { printResult, printStderr } from '../../terminal/output.js';
import { untilStopped } from '../../terminal/stopping.js';

const LOOPBACK = '127.0.0.1';

export const uiCommand = command({
  name: 'ui',
  args: ['SCRIPT'],
  summary: "Serve a workflow's inspector to this machine, until Ctrl-C",
  details: ['It prints an address with a new token. It runs no handlers: for those, use ducted work.'],
  options: {
    port: { value: 'PORT', help: 'The port on 127.0.0.1 (default: a free one)' },
    'read-only': { help: 'Refuse every change to a document' },
    ...COMMON,
  },
  async run([script], flags) {
    const { port = '0', 'read-only': readOnly } = flags;
    if (!/^\d+$/.test(port) || Number(port) > 65_535)
      throw usageError(`--port must be a number from 0 to 65535, but it is ${describeValue(port)}.`);
    // Loaded here, so that no other command pays for the page.
    const { inspector } = await import('../../../workflow/ui/index.js');
    await withWorkflow(script, flags, async (workflow, signal) => {
      await checkStore(workflow);
      const token = randomBytes(24).toString('base64url');
      const server = createServer(inspector(workflow, { token, readOnly }));
      try {
        const url = `http://${LOOPBACK}:${await listen(server, Number(port))}/?token=${token}`;
        printStderr(`Inspecting ${workflow.name}. Press Ctrl-C to stop.`);
        await printResult(flags.json, { url }, () => [url]);
        await untilStopped(signal, 'The server has closed.');
      } finally {
        server.close().closeAllConnections();
      }
    });
  },
});

async function listen(server: Server, port: number): Promise<number> {
  await once(server.listen(port, LOOPBACK), 'listening').catch((cause: NodeJS.ErrnoException) => {
    const problem = cause.code === 'EADDRINUSE' ? 'is in use' : `cannot be used (${cause.code})`;
    throw new DuctedError(
      'CANNOT_LISTEN',
      `The port ${port} ${problem}. Give another --port, or none for a free one.`,
      { cause },
    );
  });
  return (server.address() as AddressInfo).port;
}
