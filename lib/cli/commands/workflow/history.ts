import { formatDuration } from '../../../text/text.js';
import { command } from '../../args/command.js';
import { operate } from '../../run/operate.js';
import { COMMON } from '../../args/options.js';
import { answer } from '../../terminal/output.js';
import { formatTime, table } from '../../terminal/table.js';

export const history = command({
  name: 'history',
  args: ['SCRIPT', 'ID'],
  summary: "Show a document's transitions and errors, oldest first",
  options: COMMON,
  run: ([script, id], flags) =>
    operate(script, flags, async (workflow) => {
      const { transitions, errors } = await workflow.inspect(id!);
      const moves = transitions.map(({ from, to, start, end, kind = 'transition' }) => [
        formatTime(end),
        kind,
        from,
        to,
        formatDuration(end - start),
      ]);
      const faults = errors.map(({ at, state, name, code, message }) => [
        formatTime(at),
        state,
        `${code ?? name}`,
        message,
      ]);
      await answer(flags.json, { transitions, errors }, () => [
        ...(moves.length ? table(['time', 'kind', 'from', 'to', 'took'], moves) : ['No transitions.']),
        ...(faults.length ? ['', ...table(['time', 'state', 'error', 'message'], faults)] : []),
      ]);
    }),
});
