import { describeValue, toError } from '../../base/errors.js';
import { READ_CSV, READ_JSON } from '../../etl/files/options.js';
import type { CsvOptions } from '../../formats/csv/parser.js';
import type { JsonOptions } from '../../formats/json/array.js';
import type { Wording } from '../../formats/session.js';
import { usageError, type Flags } from '../args/command.js';
import { INPUT } from '../args/options.js';

export type InputFlags = Flags<typeof INPUT>;
export type Format = NonNullable<InputFlags['format']>;
type Flag = Exclude<keyof InputFlags, 'input'>;

const toCount = (text: string): unknown => (/^\d+$/.test(text) ? Number(text) : text);
const orFalse = (text: string): unknown => (text === 'false' ? false : text);

/** How the text of a flag becomes the value of a reader's option, where that is not the text itself. */
const PARSERS: Partial<Record<Flag, (text: string) => unknown>> = {
  'max-record-bytes': toCount,
  'skip-lines': toCount,
  'skip-footer': toCount,
  key: orFalse,
  quote: orFalse,
  delimiter: (text) => (text === 'tab' || text === '\\t' ? '\t' : text),
  header: (text) => (text === 'true' || text === 'false' ? text === 'true' : text.split(',')),
  'null-values': (text) => text.split(','),
  columns: (text) => Object.fromEntries(text.split(',').map(toColumn)),
};

/** Makes a reader's messages name the command's options, ready to be pasted into a shell. */
export const AS_FLAGS: Wording = {
  option(name, value) {
    const flag = `--${name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
    if (value === undefined || name === 'ragged') return flag;
    const text = String(value);
    const word = /^[\w.,-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
    return `${flag}${text.startsWith('-') ? '=' : ' '}${word}`;
  },
  reader: (format) => `--format ${format}`,
};

/** The flags that were given and say how to read `--input`. */
export function givenFlags(flags: InputFlags): Flag[] {
  return (Object.keys(INPUT) as Flag[]).filter(
    (flag) => (flag as string) !== 'input' && flags[flag] !== undefined,
  );
}

/** The options of a reader that the flags stand for. Throws a usage error for a wrong value. */
export function readOptionsOf(flags: InputFlags): CsvOptions & JsonOptions {
  const rules = { ...READ_CSV, ...READ_JSON };
  const options: Record<string, unknown> = {};
  for (const flag of givenFlags(flags)) {
    if (flag === 'format') continue;
    const name = flag.replace(/-(.)/g, (_, letter: string) => letter.toUpperCase()) as keyof typeof rules;
    const [expected, fits] = rules[name];
    const text = flags[flag];
    const parse = PARSERS[flag];
    options[name] = parse ? parse(text as string) : text;
    try {
      if (fits(options[name])) continue;
    } catch (error) {
      throw usageError(toError(error).message);
    }
    throw usageError(`--${flag} must be ${expected}, but it is ${describeValue(text)}.`);
  }
  if (options.quote && options.quote === options.delimiter)
    throw usageError('--quote and --delimiter must differ.');
  return options;
}

/** Throws a usage error for a flag that the input's format would ignore. */
export function checkFlagsFit(flags: InputFlags, format: Format): void {
  const common = ['format', 'encoding', 'max-record-bytes'];
  const fits = (flag: Flag): boolean =>
    common.includes(flag) || (flag === 'key' ? format === 'json' || flags.key === 'false' : format === 'csv');
  const flag = givenFlags(flags).find((given) => !fits(given));
  if (!flag) return;
  const needed = flag === 'key' ? 'json' : 'csv';
  throw usageError(`--${flag} needs --format ${needed}, but the input is read as ${format}.`);
}

function toColumn(text: string): [name: string, type: string] {
  const [, name, type] = /^(.+):(string|number|date)$/.exec(text) ?? [];
  if (name && type) return [name, type];
  throw usageError(
    `--columns takes NAME:string, NAME:number or NAME:date, but it has ${describeValue(text)}.`,
  );
}
