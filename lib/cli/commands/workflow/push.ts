import { describeValue } from '../../../base/errors.js';
import { etl } from '../../../etl/index.js';
import { parseJson } from '../../../formats/index.js';
import type { Workflow } from '../../../workflow/index.js';
import { command, usageError } from '../../args/command.js';
import { readerOf } from '../../load/input.js';
import { withWorkflow } from '../../run/with-workflow.js';
import { COMMON, INPUT } from '../../args/options.js';
import { printResult } from '../../terminal/output.js';

export const pushCommand = command({
  name: 'push',
  args: ['SCRIPT', '[JSON]'],
  summary: 'Add documents to a workflow, and print their ids',
  details: [
    'JSON is a document, or an array of them. Each record of --input is a document.',
    'If a record is bad or an id is taken, none is stored.',
  ],
  options: {
    ...INPUT,
    meta: { value: 'JSON', help: 'The meta of a single document' },
    group: { value: 'NAME', help: 'The group that they all join, in order' },
    ...COMMON,
  },
  async run([script, text], flags) {
    if (!text === !flags.input)
      throw usageError(`push needs either a document, as in '{"id":"A-1"}', or --input FILE.`);
    const given = text ? parse('The document', text) : undefined;
    const meta = flags.meta ? metaOf(flags.meta) : undefined;
    const reader = await readerOf(flags);
    const push = async (workflow: Workflow<unknown>, signal: AbortSignal): Promise<void> => {
      const docs =
        given ??
        (await etl()
          .use(reader as never, 'input')
          .collect(undefined, { signal }));
      if (meta && docs.length !== 1)
        throw usageError(`--meta is for one document, but there are ${docs.length}.`);
      const options = { group: flags.group };
      const ids = meta
        ? [await workflow.push(docs[0], meta, options)]
        : await workflow.pushMany(docs, options);
      await printResult(flags.json, ids, () => ids.map(String));
    };
    await withWorkflow(script, flags, push, { mayCreate: true });
  },
});

/** Parses JSON without `JSON.parse`, which would round an id of 18 digits. */
function parse(what: string, text: string): unknown[] {
  try {
    return parseJson(Buffer.from(text));
  } catch (error) {
    throw usageError(`${what} must be JSON, as in '{"id":"A-1"}'. ${(error as Error).message}`);
  }
}

function metaOf(text: string): object {
  if (!text.trimStart().startsWith('{'))
    throw usageError(`--meta must be a JSON object, but it is ${describeValue(text)}.`);
  return parse('--meta', text)[0] as object;
}
