import { command } from '../../args/command.js';
import { operate } from '../../run/operate.js';
import { COMMON } from '../../args/options.js';
import { answer } from '../../terminal/output.js';

export const result = command({
  name: 'result',
  args: ['SCRIPT', 'ID'],
  summary: 'Wait for a document to finish, and print it',
  details: ['If it has failed, its error is printed, and the exit code is 1.'],
  options: COMMON,
  run: ([script, id], flags) =>
    operate(script, flags, async (workflow, signal) =>
      answer(flags.json, await workflow.result(id!, { signal })),
    ),
});
