import { DuctedError } from '../../base/errors.js';
import type { Config } from '../../etl/index.js';
import type { Inspection, Workflow } from '../../workflow/index.js';
import { requireStore } from '../../workflow/worker-switch.js';
import { usageError } from '../args/command.js';
import { loadConfig } from '../load/config.js';
import { printResult } from '../terminal/output.js';
import { loadScript, type Script } from '../load/script.js';
import { stopSignal, unlessStalled } from '../terminal/stopping.js';

/**
 * Loads a workflow that runs no handlers here, calls `use`, and closes it. Ctrl-C lets a call under way finish.
 * Without `mayCreate`, its store must exist.
 */
export async function withWorkflow(
  script: string,
  flags: { set?: string[] },
  use: (workflow: Workflow<unknown>, signal: AbortSignal) => Promise<void>,
  { mayCreate = false } = {},
): Promise<void> {
  const { target: workflow } = await loadWorkflow(script, await loadConfig(flags));
  if (!mayCreate) requireStore(workflow.name);
  const signal = stopSignal();
  // Closing ends a call that waits for ever. If closing fails, the `close()` below reports it.
  signal.addEventListener('abort', () => void workflow.close().catch(() => {}));
  try {
    await unlessStalled(use(workflow, signal), () => 'A store or an undo of the workflow never answered.');
  } catch (error) {
    if ((error as DuctedError | undefined)?.code !== 'NO_STORE') throw error;
    const fix =
      'Is this the folder, and the config, that its worker has? The first push or work makes the store.';
    throw new DuctedError('NO_STORE', `${(error as Error).message} ${fix}`);
  } finally {
    await workflow.close();
  }
}

/** Opens the store. A process that stays up outlasts one that is down, but should not start without it. */
export async function checkStore(workflow: Workflow<unknown>): Promise<void> {
  await workflow.list({ limit: 1 }).catch((error: unknown) => {
    if (!(error instanceof DuctedError && error.code === 'UNSUPPORTED')) throw error;
  });
}

/** Loads a script that must export a workflow. */
export async function loadWorkflow(
  script: string,
  config: Config,
  options?: { work: boolean },
): Promise<Script & { kind: 'workflow' }> {
  const loaded = await loadScript(script, config, options);
  if (loaded.kind === 'workflow') return loaded;
  const { kind, path } = loaded;
  throw usageError(
    `${path} exports a ${kind}, and this command is for workflows. To run it: ducted run ${script}`,
  );
}

/** Makes one change to a document, and prints its new state and status. */
export function mutateAndPrint(
  [script, id]: [string, ...string[]],
  flags: { set?: string[]; json?: boolean },
  change: (workflow: Workflow<unknown>, id: string) => Promise<void>,
): Promise<void> {
  return withWorkflow(script, flags, async (workflow, signal) => {
    await change(workflow, id!);
    // The change is made, but after a Ctrl-C the workflow is closed and cannot be asked.
    if (signal.aborted) return;
    const found: Inspection<unknown> = await workflow.inspect(id!);
    const { state, status } = found;
    await printResult(flags.json, { id: found.id, state, status }, () => [
      `${id} is ${status}, in the state ${state}.`,
    ]);
  });
}
