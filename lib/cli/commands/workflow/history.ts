import { formatDuration } from '../../../text/text.js';
import { command } from '../../args/command.js';
import { withWorkflow } from '../../run/with-workflow.js';
import { COMMON } from '../../args/options.js';
import { printResult } from '../../terminal/output.js';
import { formatTime, table } from '../../terminal/table.js';

export const historyCommand = command({
  name: 'history',
  args: ['SCRIPT', 'ID'],
  summary: "Show a document's transitions and errors, oldest first",
  options: COMMON,
  run: ([script, id], flags) =>
    withWorkflow(script, flags, async (workflow) => {
      const { transitions, errors } = await workflow.inspect(id!);
      const transitionRows = transitions.map(({ from, to, start, end, kind = 'transition' }) => [
        formatTime(end),
        kind,
        from,
        to,
        formatDuration(end - start),
      ]);
      const errorRows = errors.map(({ at, state, name, code, message }) => [
        formatTime(at),
        state,
        `${code ?? name}`,
        message,
      ]);
      await printResult(flags.json, { transitions, errors }, () => [
        ...(transitionRows.length
          ? table(['time', 'kind', 'from', 'to', 'took'], transitionRows)
          : ['No transitions.']),
        ...(errorRows.length ? ['', ...table(['time', 'state', 'error', 'message'], errorRows)] : []),
      ]);
    }),
});
