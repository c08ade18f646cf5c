import type { Command } from './command.js';
import { columns } from '../terminal/table.js';

/** The lines of `ducted --help`. */
export function overview(commands: readonly Command[]): string[] {
  return [
    'Usage: ducted COMMAND [OPTIONS]',
    '',
    ...indented(commands.map(({ name, args, summary }) => [[name, ...args].join(' '), summary])),
    '',
    'SCRIPT is a module that exports a pipe, a job or a workflow: a path, or a name in scripts/.',
    'Exit codes: 0 for success, 1 for a failure, 2 for wrong use.',
    'More: ducted COMMAND --help, ducted --version',
  ];
}

/** The lines of `ducted COMMAND --help`. */
export function helpOf({ name, args, summary, details = [], options }: Command): string[] {
  const rows = Object.entries(options).map(([key, { value = '', help }]) => [
    `--${key} ${[value].flat().join('|')}`,
    help,
  ]);
  return [
    `Usage: ducted ${name} ${args.join(' ')} [OPTIONS]`,
    '',
    `${summary}.`,
    ...details,
    '',
    ...indented([...rows, ['--help', 'Print this text']]),
  ];
}

function indented(rows: string[][]): string[] {
  return columns(rows).map((line) => `  ${line}`);
}
