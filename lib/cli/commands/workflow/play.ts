import { DuctedError } from '../../../base/errors.js';
import { pluralize } from '../../../text/text.js';
import type { ListOptions } from '../../../workflow/client/inspection.js';
import type { Workflow } from '../../../workflow/index.js';
import { command, usageError } from '../../args/command.js';
import { mutateAndPrint, withWorkflow } from '../../run/with-workflow.js';
import { COMMON } from '../../args/options.js';
import { printResult } from '../../terminal/output.js';

const PAGE_SIZE = 100;

export const playCommand = command({
  name: 'play',
  args: ['SCRIPT', '[ID]'],
  summary: 'Set a paused or failed document going again, or all of them',
  details: ['A worker takes it from there. A failed one goes on from the state where it failed.'],
  options: {
    status: { value: ['failed', 'paused'], help: 'In place of ID: every document with this status' },
    state: { value: 'STATE', help: 'With --status: only those in this state' },
    ...COMMON,
  },
  async run(args, flags) {
    const [script, id] = args;
    const { status, state } = flags;
    if (id && (status ?? state))
      throw usageError('Give an ID, or --status with or without --state, not both.');
    if (id) return mutateAndPrint(args, flags, (workflow) => workflow.play(id));
    if (!status) throw usageError('play needs an ID, or --status failed or --status paused.');
    await withWorkflow(script, flags, async (workflow, signal) => {
      const played = await playAll(workflow, { status, state }, signal);
      await printResult(flags.json, { played }, () => [`Played ${pluralize(played, 'document')}.`]);
    });
  },
});

/** Goes through the ids once, so a document that fails again at once is not played again. */
async function playAll(
  workflow: Workflow<unknown>,
  filter: ListOptions,
  signal: AbortSignal,
): Promise<number> {
  let played = 0;
  for (let after: ListOptions['after']; ;) {
    if (signal.aborted)
      throw new DuctedError('INTERRUPTED', `Stopped after ${pluralize(played, 'document')}.`);
    const page = await workflow.list({ ...filter, after, limit: PAGE_SIZE });
    for (const outcome of await Promise.allSettled(page.map(({ id }) => workflow.play(id)))) {
      if (outcome.status === 'fulfilled') played++;
      else if (!signal.aborted && !hasMovedOn(outcome.reason)) throw outcome.reason;
    }
    if (page.length < PAGE_SIZE && !signal.aborted) return played;
    after = page.at(-1)?.id;
  }
}

/** Somebody else has played or removed it since it was listed. */
function hasMovedOn(error: unknown): boolean {
  return error instanceof DuctedError && (error.code === 'CONFLICT' || error.code === 'NOT_FOUND');
}
