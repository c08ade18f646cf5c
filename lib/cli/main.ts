import { describeValue, toError } from '../base/errors.js';
import { isWrongUse, parse, wrongUse, type Command } from './args/command.js';
import { back } from './commands/workflow/back.js';
import { cancel } from './commands/workflow/cancel.js';
import { create } from './commands/project/create.js';
import { graph } from './commands/scripts/graph.js';
import { history } from './commands/workflow/history.js';
import { newScript } from './commands/project/new.js';
import { play } from './commands/workflow/play.js';
import { prune } from './commands/workflow/prune.js';
import { push } from './commands/workflow/push.js';
import { result } from './commands/workflow/result.js';
import { run } from './commands/scripts/run.js';
import { status } from './commands/workflow/status.js';
import { work } from './commands/workflow/work.js';
import { explain } from './terminal/explain.js';
import { helpOf, overview } from './args/help.js';
import { note, print, printJson } from './terminal/output.js';
import { ownManifest } from './scaffold/own-package.js';
import { ignoreClosedOutput } from './terminal/stopping.js';

const COMMANDS: Command[] = [
  create,
  newScript,
  run,
  graph,
  work,
  push,
  status,
  history,
  result,
  back,
  play,
  cancel,
  prune,
];

/** Does what the words after `ducted` ask, and resolves to the exit code. */
export async function main([first, ...words]: string[]): Promise<number> {
  ignoreClosedOutput();
  let command: Command | undefined;
  try {
    if (first === undefined) {
      note(...overview(COMMANDS));
      return 2;
    }
    if (first === '--version' || first === '-v') await print(ownManifest().version);
    else if (['--help', '-h', 'help'].includes(first)) {
      await print(...(words[0] ? helpOf(find(words[0])) : overview(COMMANDS)));
    } else {
      command = find(first);
      const parsed = parse(command, words);
      if (parsed) await command.run(parsed.args, parsed.flags);
      else await print(...helpOf(command));
    }
    return 0;
  } catch (reason) {
    const error = toError(reason);
    const { name, code, message } = error as NodeJS.ErrnoException;
    if (words.includes('--json')) await printJson({ error: { name, code, message } });
    note(...explain(error));
    if (!isWrongUse(error)) return 1;
    note(`For help: ducted ${command ? `${command.name} ` : ''}--help`);
    return 2;
  }
}

function find(name: string): Command {
  const found = COMMANDS.find((command) => command.name === name);
  if (found) return found;
  throw wrongUse(
    `${describeValue(name)} is not a command. These are: ${COMMANDS.map(({ name }) => name).join(', ')}.`,
  );
}
