import { command } from '../../args/command.js';
import { steer } from '../../run/operate.js';
import { COMMON } from '../../args/options.js';

export const cancel = command({
  name: 'cancel',
  args: ['SCRIPT', 'ID'],
  summary: "Abort a document's handler, and pause the document",
  options: COMMON,
  run: (args, flags) => steer(args, flags, (workflow, id) => workflow.cancel(id)),
});
