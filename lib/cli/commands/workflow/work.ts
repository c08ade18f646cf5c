import type { Config } from '../../../etl/index.js';
import { formatDuration } from '../../../text/text.js';
import { MAX_MS } from '../../../base/checks.js';
import { DESCRIPTOR } from '../../../base/descriptor.js';
import type { Workflow } from '../../../workflow/index.js';
import { command, usageError } from '../../args/command.js';
import { loadConfig } from '../../load/config.js';
import { startTriggers, stopTriggers, type Handle } from '../../run/serve.js';
import { checkStore, loadWorkflow } from '../../run/with-workflow.js';
import { COMMON, durationOf, LOG_LEVEL, shouldLog } from '../../args/options.js';
import { printStderr, printJson } from '../../terminal/output.js';
import { stopSignal, untilStopped } from '../../terminal/stopping.js';
import { formatTime } from '../../terminal/table.js';

export const workCommand = command({
  name: 'work',
  args: ['SCRIPT'],
  summary: "Run a workflow's handlers until Ctrl-C or SIGTERM",
  details: ['Then it takes nothing new, lets handlers finish, and hands back what does not finish in time.'],
  options: {
    timeout: { value: 'DURATION', help: 'How long handlers get to finish (default: 30s)' },
    ...LOG_LEVEL,
    ...COMMON,
    json: { help: 'Print the log as lines of JSON, on standard output' },
  },
  async run([script], flags) {
    const waitMs = durationOf('--timeout', flags.timeout ?? '30s');
    const config = await loadConfig(flags);
    const loaded = await loadWorkflow(script, config, { work: true });
    const workflow = loaded.target;
    const triggers: Handle[] = [];
    const signal = stopSignal();
    try {
      if (!workflow[DESCRIPTOR].transitions.length)
        throw usageError(`${script} defines no transitions, so a worker would have nothing to do.`);
      logEvents(workflow, config, flags.json);
      await checkStore(workflow);
      if (loaded.triggers !== undefined) await startTriggers(loaded, config, triggers);
      if (shouldLog(config, 'info')) printStderr(`Working on ${workflow.name}. Press Ctrl-C to stop.`);
      await untilStopped(
        signal,
        `${workflow.name} is not waiting for work. Is it closed, or made with work: false?`,
      );
    } finally {
      const timeoutMs = waitMs > MAX_MS ? Infinity : waitMs;
      await stopTriggers(triggers).finally(() => workflow.close({ timeoutMs }));
    }
  },
});

function logEvents({ events }: Workflow<unknown>, config: Config, json = false): void {
  const log = (level: 'info' | 'warn' | 'error', fields: object, text: string): void => {
    if (!shouldLog(config, level)) return;
    if (json) void printJson({ at: Date.now(), ...fields });
    else printStderr(`${formatTime(Date.now())} ${text}`);
  };
  events.on('ducted:transition', ({ id, from, to, start, end }) =>
    log(
      'info',
      { event: 'transition', id, from, to, start, end },
      `${id} ${from} -> ${to} (${formatDuration(end - start)})`,
    ),
  );
  events.on('ducted:end', (_, { id, state, status }) =>
    log('info', { event: 'end', id, state, status }, `${id} ${status} in the state ${state}`),
  );
  events.on('ducted:retry', ({ attempt, delayMs, error }, { id, path }) =>
    log(
      'warn',
      { event: 'retry', id, attempt, delayMs, error },
      `${id ?? path.join(' > ')} attempt ${attempt} failed, next in ${formatDuration(delayMs)}: ${error.message}`,
    ),
  );
  events.on('ducted:warn', (message, { id }) =>
    log('warn', { event: 'warn', id, message }, `warning: ${message}`),
  );
  events.on('ducted:error', (error, _, { id }) =>
    log('error', { event: 'error', id, error }, `${id} error: ${error.message}`),
  );
}
