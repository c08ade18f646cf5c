import { counted } from '../../../text/text.js';
import { command, wrongUse } from '../../args/command.js';
import { operate } from '../../run/operate.js';
import { COMMON, durationOf } from '../../args/options.js';
import { answer } from '../../terminal/output.js';

export const prune = command({
  name: 'prune',
  args: ['SCRIPT'],
  summary: 'Delete finished documents and their history',
  options: {
    'older-than': { value: 'DURATION', help: 'Required: how long ago they finished, as in 30d, 12h or 0s' },
    ...COMMON,
  },
  async run([script], flags) {
    if (!flags['older-than']) throw wrongUse('prune needs --older-than, as in --older-than 30d.');
    const olderThanMs = durationOf('--older-than', flags['older-than']);
    await operate(script, flags, async (workflow) => {
      const deleted = await workflow.prune({ olderThanMs });
      await answer(flags.json, { deleted }, () => [`Deleted ${counted(deleted, 'document')}.`]);
    });
  },
});
