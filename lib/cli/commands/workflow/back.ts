import { command } from '../../args/command.js';
import { mutateAndPrint } from '../../run/with-workflow.js';
import { COMMON } from '../../args/options.js';

export const backCommand = command({
  name: 'back',
  args: ['SCRIPT', 'ID', 'STATE'],
  summary: 'Take a document back to a state, and pause it there',
  details: ['The undo of each transition on the way runs in this process, newest first.'],
  options: COMMON,
  run: (args, flags) => mutateAndPrint(args, flags, (workflow, id) => workflow.back(id, args[2]!)),
});
