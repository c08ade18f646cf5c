import { describeValue } from '../../base/errors.js';
import type { Config } from '../../etl/index.js';
import { SET_RUN_CONFIG } from '../../etl/job-controls.js';
import { usageError } from '../args/command.js';
import { shouldLog } from '../args/options.js';
import type { Script } from '../load/script.js';
import { printStderr } from '../terminal/output.js';
import { checkSameVersion, display, type Runnable } from './run-once.js';
import { untilStopped } from '../terminal/stopping.js';

/** A trigger that has started. */
export interface Handle {
  readonly url?: string;
  stop(): unknown;
}

/** Starts the triggers of the scripts, and stops them when the signal fires. */
export async function serve(scripts: Runnable[], config: Config, signal: AbortSignal): Promise<void> {
  const handles: Handle[] = [];
  const stopDisplays = scripts.map(({ target }) => display(target, config));
  try {
    scripts.filter(({ kind }) => kind === 'job').forEach(checkSameVersion);
    for (const script of scripts) await startTriggers(script, config, handles);
    if (shouldLog(config, 'info')) printStderr('Waiting for triggers. Press Ctrl-C to stop.');
    await untilStopped(signal, 'No trigger is left that could start a run.');
  } finally {
    await stopTriggers(handles);
    for (const stopDisplay of stopDisplays) stopDisplay();
  }
}

/** Adds to `handles` all that did start, even if another fails, so that they can be stopped. */
export async function startTriggers(
  { kind, target, triggers, name, path }: Script,
  config: Config,
  handles: Handle[],
): Promise<void> {
  const expected = `The export triggers of ${path} must be a function that returns what it starts, as in (job) => every(1000, job)`;
  if (typeof triggers !== 'function') throw usageError(`${expected}, but it is ${describeValue(triggers)}.`);
  // A trigger knows nothing of the config, so the job itself brings it to each run.
  if (kind === 'job') target[SET_RUN_CONFIG](config);
  const started: unknown = await triggers(target, config);
  const errors: unknown[] = [];
  for (const outcome of await Promise.allSettled([started].flat())) {
    if (outcome.status === 'rejected') errors.push(outcome.reason);
    else if (!isHandle(outcome.value))
      errors.push(usageError(`${expected}, but it returns ${describeValue(outcome.value)}.`));
    else {
      handles.push(outcome.value);
      if (outcome.value.url && shouldLog(config, 'info'))
        printStderr(`${name} is listening on ${outcome.value.url}`);
    }
  }
  if (errors.length) throw errors[0];
}

export async function stopTriggers(handles: Handle[]): Promise<void> {
  await Promise.all(handles.map(async (handle) => handle.stop()));
}

function isHandle(value: unknown): value is Handle {
  return typeof (value as Handle | undefined)?.stop === 'function';
}
