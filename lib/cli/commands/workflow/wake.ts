import { command } from '../../args/command.js';
import { COMMON } from '../../args/options.js';
import { mutateAndPrint } from '../../run/with-workflow.js';

export const wakeCommand = command({
  name: 'wake',
  args: ['SCRIPT', 'ID'],
  summary: "End a document's sleeps and retry waits now",
  details: ['A wait for a message goes on: end that with ducted send.'],
  options: COMMON,
  run: (args, flags) => mutateAndPrint(args, flags, (workflow, id) => workflow.wake(id)),
});
