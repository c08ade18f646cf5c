import { describeValue } from '../../base/errors.js';
import type { Config } from '../../etl/index.js';
import { wrongUse } from '../args/command.js';
import { logs } from '../args/options.js';
import { note } from '../terminal/output.js';
import { display, type Runnable } from './run-once.js';
import { untilStopped } from '../terminal/stopping.js';

interface Handle {
  readonly url?: string;
  stop(): unknown;
}

/** Starts the triggers of the scripts, and stops them when the signal fires. */
export async function serve(scripts: Runnable[], config: Config, signal: AbortSignal): Promise<void> {
  const handles: Handle[] = [];
  const hides = scripts.map(({ target }) => display(target, config));
  try {
    for (const script of scripts) await start(script, config, handles);
    if (logs(config, 'info')) note('Waiting for triggers. Press Ctrl-C to stop.');
    await untilStopped(signal, 'No trigger is left that could start a run.');
  } finally {
    await Promise.all(handles.map(async (handle) => handle.stop()));
    for (const hide of hides) hide();
  }
}

/** Adds to `handles` all that did start, even if another fails, so that they can be stopped. */
async function start(
  { kind, target, triggers, name, path }: Runnable,
  config: Config,
  handles: Handle[],
): Promise<void> {
  const expected = `The export triggers of ${path} must be a function that returns what it starts, as in (job) => every(1000, job)`;
  if (typeof triggers !== 'function') throw wrongUse(`${expected}, but it is ${describeValue(triggers)}.`);
  if (kind === 'job') {
    // A trigger knows nothing of the config, so the job itself brings it to each run.
    const run = target.run.bind(target);
    target.run = (input, options) => run(input, { ...options, config: { ...config, ...options?.config } });
  }
  const started: unknown = await triggers(target, config);
  const faults: unknown[] = [];
  for (const outcome of await Promise.allSettled([started].flat())) {
    if (outcome.status === 'rejected') faults.push(outcome.reason);
    else if (!isHandle(outcome.value))
      faults.push(wrongUse(`${expected}, but it returns ${describeValue(outcome.value)}.`));
    else {
      handles.push(outcome.value);
      if (outcome.value.url && logs(config, 'info')) note(`${name} is listening on ${outcome.value.url}`);
    }
  }
  if (faults.length) throw faults[0];
}

function isHandle(value: unknown): value is Handle {
  return typeof (value as Handle | undefined)?.stop === 'function';
}
