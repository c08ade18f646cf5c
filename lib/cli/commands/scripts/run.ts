import type { Config } from '../../../etl/index.js';
import { command, usageError } from '../../args/command.js';
import { loadConfig } from '../../load/config.js';
import { readerOf } from '../../load/input.js';
import { COMMON, INPUT, LOG_LEVEL, shouldLog } from '../../args/options.js';
import { printStderr } from '../../terminal/output.js';
import { runOnce, type Runnable } from '../../run/run-once.js';
import { allScripts, FOLDER, loadScript, type Script } from '../../load/script.js';
import { serve } from '../../run/serve.js';
import { stopSignal } from '../../terminal/stopping.js';

export const runCommand = command({
  name: 'run',
  args: ['[SCRIPT]'],
  summary: 'Run a pipe or a job, or all that are in scripts/',
  details: [
    'A script that exports triggers stays up, unless --input or --test is given.',
    'Progress and logs go to standard error.',
  ],
  options: { ...INPUT, test: { help: 'Run a job as its whenTest edits it' }, ...LOG_LEVEL, ...COMMON },
  async run([wanted], flags) {
    const { input, test, json } = flags;
    if (input && !wanted) throw usageError('--input needs a SCRIPT to give the records to.');
    const config = await loadConfig(flags);
    const scripts = wanted ? [await loadOne(wanted, config, test)] : await loadAll(config, test);
    const reader = await readerOf(flags);
    const signal = stopSignal();
    const triggered = input || test ? [] : scripts.filter(({ triggers }) => triggers !== undefined);
    for (const script of scripts) {
      if (!triggered.includes(script)) await runOnce(script, { config, signal, reader, test, json });
    }
    if (triggered.length) await serve(triggered, config, signal);
  },
});

async function loadOne(wanted: string, config: Config, test = false): Promise<Runnable> {
  const script = await loadScript(wanted, config);
  const reason = whyNotRunnable(script, test);
  if (reason) throw usageError(reason);
  return script as Runnable;
}

/** Loads every script before any runs, so that a typing error in the last does not leave the work half done. */
async function loadAll(config: Config, test = false): Promise<Runnable[]> {
  const scripts: Runnable[] = [];
  for (const path of allScripts()) {
    const script = await loadScript(path, config);
    const reason = whyNotRunnable(script, test);
    if (!reason) scripts.push(script as Runnable);
    else if (shouldLog(config, 'info')) printStderr(`Skipped: ${reason}`);
  }
  if (scripts.length) return scripts;
  throw usageError(`${FOLDER}/ has nothing to run. Name a script, or make one: ducted new NAME`);
}

function whyNotRunnable({ kind, path }: Script, test: boolean): string | undefined {
  if (kind === 'workflow') return `${path} exports a workflow. To start a worker: ducted work ${path}`;
  // A pipe would run for real, which --test must never do.
  if (kind === 'pipe' && test) return `${path} exports a pipe, and only a job has a test mode.`;
}
