import { pluralize } from '../../../text/text.js';
import { command, usageError } from '../../args/command.js';
import { withWorkflow } from '../../run/with-workflow.js';
import { COMMON, durationOf } from '../../args/options.js';
import { printResult } from '../../terminal/output.js';

export const pruneCommand = command({
  name: 'prune',
  args: ['SCRIPT'],
  summary: 'Delete finished documents and their history',
  options: {
    'older-than': { value: 'DURATION', help: 'Required: how long ago they finished, as in 30d, 12h or 0s' },
    ...COMMON,
  },
  async run([script], flags) {
    if (!flags['older-than']) throw usageError('prune needs --older-than, as in --older-than 30d.');
    const olderThanMs = durationOf('--older-than', flags['older-than']);
    await withWorkflow(script, flags, async (workflow) => {
      const deleted = await workflow.prune({ olderThanMs });
      await printResult(flags.json, { deleted }, () => [`Deleted ${pluralize(deleted, 'document')}.`]);
    });
  },
});
