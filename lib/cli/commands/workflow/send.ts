import { parseExactJson } from '../../../base/json.js';
import { command, usageError } from '../../args/command.js';
import { COMMON } from '../../args/options.js';
import { withWorkflow } from '../../run/with-workflow.js';
import { printResult } from '../../terminal/output.js';

export const sendCommand = command({
  name: 'send',
  args: ['SCRIPT', 'ID', 'NAME', '[JSON]'],
  summary: 'Send a document a message',
  details: ['JSON is its payload. The message is kept until a waitFor(NAME) uses it.'],
  options: {
    'message-id': { value: 'ID', help: 'Drop the message if one with this id was sent before' },
    ...COMMON,
  },
  async run([script, id, name, text], flags) {
    const payload = text === undefined ? undefined : payloadOf(text);
    await withWorkflow(script, flags, async (workflow) => {
      await workflow.send(id!, name!, payload, { messageId: flags['message-id'] });
      await printResult(flags.json, { id, name }, () => [`Sent ${name} to ${id}.`]);
    });
  },
});

function payloadOf(text: string): unknown {
  try {
    return parseExactJson(text);
  } catch (error) {
    throw usageError(
      `The payload must be JSON, as in '{"by":"support"}' or '"yes"'. ${(error as Error).message}`,
    );
  }
}
