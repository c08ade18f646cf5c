import { describeValue, toError } from '../base/errors.js';
import { isUsageError, parse, usageError, type Command } from './args/command.js';
import { backCommand } from './commands/workflow/back.js';
import { cancelCommand } from './commands/workflow/cancel.js';
import { createCommand } from './commands/project/create.js';
import { graphCommand } from './commands/scripts/graph.js';
import { historyCommand } from './commands/workflow/history.js';
import { newCommand } from './commands/project/new.js';
import { playCommand } from './commands/workflow/play.js';
import { pruneCommand } from './commands/workflow/prune.js';
import { pushCommand } from './commands/workflow/push.js';
import { resultCommand } from './commands/workflow/result.js';
import { runCommand } from './commands/scripts/run.js';
import { statusCommand } from './commands/workflow/status.js';
import { removeCommand } from './commands/workflow/remove.js';
import { sendCommand } from './commands/workflow/send.js';
import { uiCommand } from './commands/workflow/ui.js';
import { wakeCommand } from './commands/workflow/wake.js';
import { workCommand } from './commands/workflow/work.js';
import { explain } from './terminal/explain.js';
import { helpOf, overview } from './args/help.js';
import { printStderr, print, printJson } from './terminal/output.js';
import { ownManifest } from './scaffold/own-package.js';
import { ignoreClosedOutput } from './terminal/stopping.js';

const COMMANDS: Command[] = [
  createCommand,
  newCommand,
  runCommand,
  graphCommand,
  workCommand,
  pushCommand,
  statusCommand,
  historyCommand,
  resultCommand,
  backCommand,
  playCommand,
  cancelCommand,
  sendCommand,
  wakeCommand,
  removeCommand,
  pruneCommand,
  uiCommand,
];

/** Runs the command line after `ducted`, and resolves to the exit code. */
export async function main([first, ...argv]: string[]): Promise<number> {
  ignoreClosedOutput();
  let command: Command | undefined;
  try {
    if (first === undefined) {
      printStderr(...overview(COMMANDS));
      return 2;
    }
    if (first === '--version' || first === '-v') await print(ownManifest().version);
    else if (['--help', '-h', 'help'].includes(first)) {
      await print(...(argv[0] ? helpOf(find(argv[0])) : overview(COMMANDS)));
    } else {
      command = find(first);
      const parsed = parse(command, argv);
      if (parsed) await command.run(parsed.args, parsed.flags);
      else await print(...helpOf(command));
    }
    return 0;
  } catch (reason) {
    const error = toError(reason);
    const { name, code, message } = error as NodeJS.ErrnoException;
    if (argv.includes('--json')) await printJson({ error: { name, code, message } });
    printStderr(...explain(error));
    if (!isUsageError(error)) return 1;
    printStderr(`For help: ducted ${command ? `${command.name} ` : ''}--help`);
    return 2;
  }
}

function find(name: string): Command {
  const found = COMMANDS.find((command) => command.name === name);
  if (found) return found;
  throw usageError(
    `${describeValue(name)} is not a command. These are: ${COMMANDS.map(({ name }) => name).join(', ')}.`,
  );
}
