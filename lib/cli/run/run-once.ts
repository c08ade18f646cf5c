import type { Run } from '../../core/run.js';
import { etl, type Component, type Config, type Job, type Summary } from '../../etl/index.js';
import { showProgress } from '../../observe/index.js';
import { DESCRIPTOR } from '../../base/descriptor.js';
import { logs } from '../args/options.js';
import { answer, note, printJson } from '../terminal/output.js';
import type { Script } from '../load/script.js';
import { unlessStalled } from '../terminal/stopping.js';

/** A script that has runs. */
export type Runnable = Exclude<Script, { kind: 'workflow' }>;

const SOURCES = ['readCsv', 'readJson', 'readJsonl', 'query'];

interface Request {
  readonly config: Config;
  readonly signal: AbortSignal;
  readonly reader?: Component<unknown>;
  readonly test?: boolean;
  readonly json?: boolean;
}

/** Runs a pipe and prints its final data, once for each record of the input. Runs a job and prints its summary. */
export async function runOnce(script: Runnable, request: Request): Promise<void> {
  const { reader, json, signal } = request;
  if (script.kind === 'job') {
    // After the script's own edits, which as a rule replace the source.
    if (reader && request.test) script.target.whenTest((job) => readFirst(job, reader));
    else if (reader) readFirst(script.target, reader);
    const summary = await runJob(script.target, request);
    if (json) await printJson(summary);
    else if (summary.rejected && logs(request.config, 'warn'))
      note(`${script.name}: ${summary.rejected} rejected.`);
  } else if (reader) {
    const job = etl<unknown>(script.name)
      .use(reader as never, 'input')
      .use(script.target as never, script.target.name || 'pipe')
      .use((data) => answer(json, data), 'print');
    await runJob(job as Job<unknown>, request);
  } else {
    const { target } = script;
    await answer(json, await watched(target, request.config, () => target.run({}, { signal })));
  }
}

/** Shows as much of the target's runs as the log level asks for, until the returned function is called. */
export function display(target: Runnable['target'], config: Config): () => void {
  if (logs(config, 'info')) return showProgress(target).stop;
  const events = target as Job;
  const warn = (message: string): void => note(`warning: ${message}`);
  if (logs(config, 'warn')) events.on('ducted:warn', warn);
  return () => events.off('ducted:warn', warn);
}

function runJob(job: Job<unknown>, { config, signal, test }: Request): Promise<Summary> {
  return watched(job, config, () => job.run(undefined, { config, signal, test }));
}

async function watched<Data>(
  target: Runnable['target'],
  config: Config,
  start: () => Run<Data>,
): Promise<Data> {
  const hide = display(target, config);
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
    hide();
  }
}

/** As a stage and not as the run's input, so that a row that cannot be parsed reaches the job's `onReject`. */
function readFirst(job: Job<unknown>, reader: Component<unknown>): void {
  const { stages } = job[DESCRIPTOR];
  const first = stages[0]?.name ?? '';
  if (first === 'source') return void job.replace('source', reader);
  if (SOURCES.includes(first))
    note(
      `warning: the stage ${first} runs once for each record of the input. To replace it, name it source.`,
    );
  // No method adds in front, and stages that share a name cannot be removed. This is the list that a run reads.
  (stages as unknown[]).unshift({ name: 'input', component: reader });
}
