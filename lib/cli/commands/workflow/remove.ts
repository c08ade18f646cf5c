import { command } from '../../args/command.js';
import { COMMON } from '../../args/options.js';
import { withWorkflow } from '../../run/with-workflow.js';
import { printResult } from '../../terminal/output.js';

export const removeCommand = command({
  name: 'remove',
  args: ['SCRIPT', 'ID'],
  summary: 'Delete a document that is not running, and its history',
  details: ['Nothing is undone. To undo its transitions first: ducted back'],
  options: COMMON,
  run: ([script, id], flags) =>
    withWorkflow(script, flags, async (workflow) => {
      await workflow.remove(id!);
      await printResult(flags.json, { removed: id }, () => [`Removed ${id}.`]);
    }),
});
