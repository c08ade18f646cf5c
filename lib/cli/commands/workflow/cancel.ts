import { command } from '../../args/command.js';
import { mutateAndPrint } from '../../run/with-workflow.js';
import { COMMON } from '../../args/options.js';

export const cancelCommand = command({
  name: 'cancel',
  args: ['SCRIPT', 'ID'],
  summary: "Abort a document's handler, and pause the document",
  options: COMMON,
  run: (args, flags) => mutateAndPrint(args, flags, (workflow, id) => workflow.cancel(id)),
});
