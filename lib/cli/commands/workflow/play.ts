import { command } from '../../args/command.js';
import { mutateAndPrint } from '../../run/with-workflow.js';
import { COMMON } from '../../args/options.js';

export const playCommand = command({
  name: 'play',
  args: ['SCRIPT', 'ID'],
  summary: 'Set a paused or failed document going again',
  details: ['A worker takes it from there. A failed one goes on from the state where it failed.'],
  options: COMMON,
  run: (args, flags) => mutateAndPrint(args, flags, (workflow, id) => workflow.play(id)),
});
