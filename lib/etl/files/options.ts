import { assertArgument, checkOptions } from '../../base/checks.js';
import type { CsvOptions } from '../../formats/csv/parser.js';
import type { WriteCsvOptions } from '../../formats/csv/writer.js';
import { encodingOf } from '../../formats/decoder.js';
import type { JsonOptions } from '../../formats/json/array.js';
import type { ReadOptions } from '../../formats/session.js';

type Rule = [expected: string, fits: (value: unknown) => unknown];
type Rules<Options> = Record<keyof Options, Rule>;

const oneOf = (...choices: unknown[]): Rule => [
  choices.map((choice) => (typeof choice === 'string' ? `'${choice}'` : String(choice))).join(' or '),
  (value) => choices.includes(value),
];
const from = (least: number): Rule => [
  `a whole number from ${least} up`,
  (value) => Number.isInteger(value) && (value as number) >= least,
];
const isNames = (value: unknown): boolean =>
  Array.isArray(value) &&
  value.length > 0 &&
  value.every((name) => typeof name === 'string') &&
  new Set(value).size === value.length;
/** It throws for a wrong type, naming the column: to say that `columns` is an object would not help. */
const isTypes = (value: unknown): boolean => {
  if (!value || typeof value !== 'object' || Array.isArray(value)) return false;
  for (const [column, type] of Object.entries(value)) {
    const isKnown = ['string', 'number', 'date'].includes(type as string);
    assertArgument(isKnown, `readCsv(): columns.${column}`, "'string', 'number' or 'date'", type);
  }
  return true;
};
const delimiter: Rule = [
  'one character other than a quote or a line end',
  (value) => typeof value === 'string' && /^[^"\r\n\ufeff]$/.test(value),
];

/** The options of every reader. */
export const READ: Rules<ReadOptions> = {
  encoding: ['the name of an encoding', (value) => typeof value === 'string' && encodingOf(value)],
  maxRecordBytes: from(1),
};

/** The options of `readJson`. */
export const READ_JSON: Rules<JsonOptions> = {
  ...READ,
  key: ['the key of an array, or false', (value) => value === false || (typeof value === 'string' && value)],
};

/** The options of `readCsv`. */
export const READ_CSV: Rules<CsvOptions> = {
  ...READ,
  delimiter,
  quote: [
    'one character other than white space or a backslash, or false',
    (value) => value === false || (typeof value === 'string' && /^[^\s\\]$/.test(value)),
  ],
  escape: ["'\"' or '\\\\'", (value) => value === '"' || value === '\\'],
  skipLines: from(0),
  skipFooter: from(0),
  ragged: oneOf(true, false),
  header: [
    'true, false or an array of different names',
    (value) => typeof value === 'boolean' || isNames(value),
  ],
  columns: [`an object whose values are 'string', 'number' or 'date'`, isTypes],
  decimal: oneOf('.', ','),
  dateOrder: oneOf('dmy', 'mdy', 'ymd'),
  nullValues: [
    'an array of strings',
    (value) => Array.isArray(value) && value.every((cell) => typeof cell === 'string'),
  ],
};

/** The options of `writeCsv`. */
export const WRITE_CSV: Rules<WriteCsvOptions> = {
  columns: ['an array of different names', isNames],
  delimiter,
  bom: oneOf(true, false),
  escapeFormulas: oneOf(true, false),
};

/** Also refuses an unknown option, such as another library's `separator`: to ignore it would misread the file. */
export function checkByRules(name: string, options: object, rules: Record<string, Rule>): void {
  for (const [key, value] of Object.entries(checkOptions(`${name}()`, options, Object.keys(rules)))) {
    const [expected, fits] = rules[key]!;
    assertArgument(value === undefined || fits(value), `${name}(): ${key}`, expected, value);
  }
  const { quote, delimiter } = options as CsvOptions;
  assertArgument(!quote || quote !== delimiter, `${name}(): quote`, 'other than the delimiter', quote);
}
