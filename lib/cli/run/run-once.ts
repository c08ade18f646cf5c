import type { Run } from '../../core/types.js';
import { etl, type Component, type Config, type Job, type Summary } from '../../etl/index.js';
import { PREPEND_STAGE } from '../../etl/job-controls.js';
import { showProgress } from '../../observe/index.js';
import { DESCRIPTOR } from '../../base/descriptor.js';
import { usageError } from '../args/command.js';
import { shouldLog } from '../args/options.js';
import { printResult, printStderr, printJson } from '../terminal/output.js';
import type { Script } from '../load/script.js';
import { unlessStalled } from '../terminal/stopping.js';

/** A script that has runs. */
export type Runnable = Exclude<Script, { kind: 'workflow' }>;

const SOURCES = ['readCsv', 'readJson', 'readJsonl', 'query'];

interface RunRequest {
  readonly config: Config;
  readonly signal: AbortSignal;
  readonly reader?: Component<unknown>;
  readonly test?: boolean;
  readonly json?: boolean;
}

/** Runs a pipe and prints its final data, once for each record of the input. Runs a job and prints its summary. */
export async function runOnce(script: Runnable, request: RunRequest): Promise<void> {
  const { reader, json, signal } = request;
  if (script.kind === 'job') {
    if (reader) checkSameVersion(script);
    // In test mode, set the source after the script's own edits, which usually replace it.
    if (reader && request.test) script.target.whenTest((job) => useAsSource(job, reader));
    else if (reader) useAsSource(script.target, reader);
    const summary = await runJob(script.target, request);
    if (json) await printJson(summary);
    else if (summary.rejected && shouldLog(request.config, 'warn'))
      printStderr(`${script.name}: ${summary.rejected} rejected.`);
  } else if (reader) {
    const job = etl<unknown>(script.name)
      .use(reader as never, 'input')
      .use(script.target as never, script.target.name || 'pipe')
      .use((data) => printResult(json, data), 'print');
    await runJob(job as Job<unknown>, request);
  } else {
    const { target } = script;
    await printResult(json, await runWithProgress(target, request.config, () => target.run({}, { signal })));
  }
}

/** Throws for a job of an earlier release, which lacks the internal methods that `--input` and triggers need. */
export function checkSameVersion({ target, path }: Runnable): void {
  if (PREPEND_STAGE in target) return;
  throw usageError(
    `${path} uses an earlier version of ducted than this command. Run its own: npx ducted run ${path}`,
  );
}

/** Shows as much of the target's runs as the log level asks for, until the returned function is called. */
export function display(target: Runnable['target'], config: Config): () => void {
  if (shouldLog(config, 'info')) return showProgress(target).stop;
  const events = target as Job;
  const warn = (message: string): void => printStderr(`warning: ${message}`);
  if (shouldLog(config, 'warn')) events.on('ducted:warn', warn);
  return () => events.off('ducted:warn', warn);
}

function runJob(job: Job<unknown>, { config, signal, test }: RunRequest): Promise<Summary> {
  return runWithProgress(job, config, () => job.run(undefined, { config, signal, test }));
}

async function runWithProgress<Data>(
  target: Runnable['target'],
  config: Config,
  start: () => Run<Data>,
): Promise<Data> {
  const stopDisplay = display(target, config);
  try {
    const run = start();
    const stalled = (): string =>
      `${run.path.join(' > ') || 'The run'} will never end: nothing is left to wait for. Is a done() or a callback missing?`;
    return await unlessStalled(run, stalled).catch(async (error: unknown) => {
      // A stalled run still has files to close and steps to undo.
      run.abort(error);
      return unlessStalled(run, stalled);
    });
  } finally {
    stopDisplay();
  }
}

/** Makes `reader` the job's first stage. It is not the run's input, so that a row that cannot be parsed reaches the job's `onReject`. */
function useAsSource(job: Job<unknown>, reader: Component<unknown>): void {
  const { stages } = job[DESCRIPTOR];
  const first = stages[0]?.name ?? '';
  if (first === 'source') return void job.replace('source', reader);
  if (SOURCES.includes(first))
    printStderr(
      `warning: the stage ${first} runs once for each record of the input. To replace it, name it source.`,
    );
  job[PREPEND_STAGE]('input', reader);
}
