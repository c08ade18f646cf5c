import { command } from '../../args/command.js';
import { withWorkflow } from '../../run/with-workflow.js';
import { COMMON } from '../../args/options.js';
import { printResult } from '../../terminal/output.js';

export const resultCommand = command({
  name: 'result',
  args: ['SCRIPT', 'ID'],
  summary: 'Wait for a document to finish, and print it',
  details: ['If it has failed, its error is printed, and the exit code is 1.'],
  options: COMMON,
  run: ([script, id], flags) =>
    withWorkflow(script, flags, async (workflow, signal) =>
      printResult(flags.json, await workflow.result(id!, { signal })),
    ),
});
