import { describeValue } from '../../../base/errors.js';
import type { Workflow } from '../../../workflow/index.js';
import type { ListOptions } from '../../../workflow/client/inspection.js';
import { command, usageError } from '../../args/command.js';
import { withWorkflow } from '../../run/with-workflow.js';
import { COMMON } from '../../args/options.js';
import { printResult, linesOf, printStderr } from '../../terminal/output.js';
import { columns, formatTime, table } from '../../terminal/table.js';

const NONE = ['No documents.'];

export const statusCommand = command({
  name: 'status',
  args: ['SCRIPT', '[ID]'],
  summary: "Count a workflow's documents by state, list them, or show one",
  details: ['Any of the first five options gives a list, in the order of the ids.'],
  options: {
    list: { help: 'List documents' },
    state: { value: 'STATE', help: 'Only those in this state' },
    status: { value: ['running', 'paused', 'finished', 'failed'], help: 'Only those with this status' },
    limit: { value: 'COUNT', help: 'At most this many (default: 100)' },
    after: { value: 'ID', help: 'Only those after this id: the next page' },
    ...COMMON,
  },
  async run([script, id], flags) {
    const { list, state, status, limit, after, json } = flags;
    const isList = list ?? state ?? status ?? limit ?? after;
    if (id && isList) throw usageError('Give an ID or the options of a list, not both.');
    if (limit && !/^[1-9]\d{0,8}$/.test(limit))
      throw usageError(`--limit must be a whole number from 1, but it is ${describeValue(limit)}.`);
    await withWorkflow(script, flags, (workflow) => {
      if (id) return showOne(workflow, id, json);
      if (isList) return showList(workflow, { state, status, after, limit: Number(limit ?? 100) }, json);
      return showCounts(workflow, json);
    });
  },
});

async function showCounts(workflow: Workflow<unknown>, json?: boolean): Promise<void> {
  const counts = await workflow.counts();
  const rows = Object.entries(counts);
  await printResult(json, counts, () => (rows.length ? table(['state', 'documents'], rows) : NONE));
}

async function showList(
  workflow: Workflow<unknown>,
  options: ListOptions & { limit: number },
  json?: boolean,
): Promise<void> {
  // Fetch one more than is shown, to learn whether another page follows.
  const found = await workflow.list({ ...options, limit: options.limit + 1 });
  const page = found.slice(0, options.limit);
  const rows = page.map(({ id, state, status, updatedAt }) => [
    `${id}`,
    state,
    status,
    formatTime(updatedAt),
  ]);
  await printResult(json, page, () =>
    rows.length ? table(['id', 'state', 'status', 'updated'], rows) : NONE,
  );
  if (found.length > page.length)
    printStderr(`There are more. For the next page, add --after ${describeValue(page.at(-1)!.id)}`);
}

async function showOne(workflow: Workflow<unknown>, id: string, json?: boolean): Promise<void> {
  const found = await workflow.inspect(id);
  const { state, status, errors, meta, doc } = found;
  const field = (label: string, lines: string[]): string[][] =>
    lines.map((line, at) => [at ? '' : label, line]);
  await printResult(json, found, () =>
    columns([
      ['id', id],
      ['state', state],
      ['status', status],
      ...field(
        'last error',
        errors.slice(-1).map((error) => `${error.message} (in ${error.state}, ${formatTime(error.at)})`),
      ),
      ...field('meta', Object.keys(meta).length ? linesOf(meta) : []),
      ...field('document', linesOf(doc)),
    ]),
  );
}
