import { parseDuration } from '../../base/duration.js';
import { describeValue } from '../../base/errors.js';
import { LEVELS } from '../../etl/context.js';
import { usageError } from './command.js';

/** The options of every command that loads a script. */
export const SET = {
  set: { value: 'KEY=VALUE', multiple: true, help: 'Overrule a key of ducted.config.js; may be repeated' },
} as const;

/** The options of every command that loads a script and prints a result. */
export const COMMON = { ...SET, json: { help: 'Print JSON' } } as const;

export const INPUT = {
  input: { value: 'FILE', help: 'Read records from a file, or with - from standard input' },
  format: { value: ['csv', 'jsonl', 'json'], help: "The input's format, if it is guessed wrongly" },
  encoding: { value: 'NAME', help: "The input's encoding, as in windows-1251" },
  'max-record-bytes': { value: 'N', help: 'The size of the largest record (default: 16 MiB)' },
  key: { value: 'KEY', help: 'JSON: the key whose array holds the records' },
  delimiter: { value: 'CHAR', help: 'CSV: the character between cells, or tab' },
  quote: { value: 'CHAR', help: 'CSV: the character around cells, or false for none' },
  escape: { value: 'CHAR', help: 'CSV: a backslash, if that comes before a quote in a cell' },
  'skip-lines': { value: 'N', help: 'CSV: how many lines come before the header' },
  'skip-footer': { value: 'N', help: 'CSV: how many rows at the end are no records' },
  header: { value: 'NAMES', help: 'CSV with no header row: names, as in id,name; or false' },
  ragged: { help: 'CSV: read rows with too few or too many cells' },
  columns: { value: 'TYPES', help: 'CSV: typed columns, as in sum:number,day:date' },
  decimal: { value: ['.', ','], help: 'CSV: the decimal mark of number columns' },
  'date-order': { value: ['dmy', 'mdy', 'ymd'], help: 'CSV: the order in date columns' },
  'null-values': { value: 'CELLS', help: 'CSV: what is null in typed columns, as in NA,-' },
} as const;

export const LOG_LEVEL = {
  'log-level': { value: LEVELS, help: 'What to log (default: info)' },
} as const;

/** Whether the config's `logLevel` lets a message of this level through. */
export function shouldLog(
  { logLevel = 'info' }: { logLevel?: string },
  level: 'info' | 'warn' | 'error',
): boolean {
  const levels: readonly string[] = LEVELS;
  return levels.indexOf(level) >= levels.indexOf(logLevel);
}

/** The milliseconds of `90s` or `30d`. A bare number is refused: a wrong guess of its unit could delete documents. */
export function durationOf(option: string, text: string): number {
  const ms = parseDuration(text.replace(/^([\d.]+) /, '$1'));
  if (ms !== undefined && ms <= Number.MAX_SAFE_INTEGER) return Math.round(ms);
  throw usageError(
    `${option} must be a number with a unit (ms, s, m, h or d), as in 30d, but it is ${describeValue(text)}.`,
  );
}
