import { DuctedError, describeValue } from '../../base/errors.js';
import { formatCount } from '../../text/text.js';
import type { Workflow } from '../../workflow/index.js';
import type { Waiting } from '../../workflow/model/document-state.js';
import { formatTime, table } from './table.js';

/** A summary reads this many documents at most, so that `status` stays quick. */
const MAX_SUMMARIZED = 1000;

/** A line for each of a document's waits. An older copy of ducted gives no list of them. */
export function describeEach(waits: Waiting[] = []): string[] {
  return waits.map(
    (wait) =>
      `${describeWait(wait)}, at ${wait.path.join(' > ')}${wait.error ? `: ${wait.error.message}` : ''}`,
  );
}

/** A document's waits, in a cell of a table. */
export function describeFirst([first, ...others]: Waiting[] = []): string {
  if (!first) return '';
  return describeWait(first) + (others.length ? `, and ${others.length} more` : '');
}

/** As in `the message "approval" until 2031-05-04T12:00:00Z`. */
function describeWait(wait: Waiting): string {
  const attempt = wait.for === 'retry' && wait.attempt ? ` after attempt ${wait.attempt}` : '';
  const group = wait.for === 'group' ? ` ${describeValue(wait.name)}` : '';
  const until = wait.until === undefined ? '' : ` until ${formatTime(wait.until)}`;
  return reasonOf(wait) + attempt + group + until;
}

/** The lines of a table of what documents wait for. There are none if none waits, or if the store cannot tell. */
export async function summarizeWaits(workflow: Workflow<unknown>): Promise<string[]> {
  const found = await workflow.list({ waiting: true, limit: MAX_SUMMARIZED + 1 }).catch((error: unknown) => {
    // An older copy of ducted does not know the option.
    if (error instanceof DuctedError && ['UNSUPPORTED', 'BAD_ARGUMENT'].includes(error.code)) return [];
    throw error;
  });
  const rows = new Map<string, [state: string, reason: string, count: number]>();
  for (const { state, waiting } of found.slice(0, MAX_SUMMARIZED)) {
    for (const reason of new Set(waiting.map(reasonOf))) {
      const key = JSON.stringify([state, reason]);
      rows.set(key, [state, reason, (rows.get(key)?.[2] ?? 0) + 1]);
    }
  }
  if (!rows.size) return [];
  const lines = table(
    ['state', 'waits for', 'documents'],
    [...rows.values()].sort((a, b) => b[2] - a[2]),
  );
  if (found.length > MAX_SUMMARIZED)
    lines.push(
      `These are the first ${formatCount(MAX_SUMMARIZED)} that wait. To list them all, add --waiting.`,
    );
  return ['', ...lines];
}

function reasonOf(wait: Waiting): string {
  const reasons = {
    message: `the message ${describeValue(wait.name)}`,
    sleep: 'a sleep',
    retry: 'a retry',
    group: 'a place in the group',
    definition: 'a definition that fits',
  };
  return reasons[wait.for];
}
