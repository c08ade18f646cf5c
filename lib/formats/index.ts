import { CsvParser, type CsvOptions } from './csv/parser.js';
import { JsonArrayParser } from './json/array.js';
import { JsonLinesParser } from './json/lines.js';
import { BadRow, ParseSession, type Format, type ReadOptions } from './session.js';

type Warn = (message: string) => void;

/** The records of a whole CSV text. Throws a `DuctedError` at the first bad row. `warn` hears what was assumed. */
export function parseCsv(
  bytes: Uint8Array,
  options: CsvOptions = {},
  warn?: Warn,
): Record<string, unknown>[] {
  const format: Format = (session) => new CsvParser(session, options);
  return parse(format, bytes, options, warn) as Record<string, unknown>[];
}

/** The value on each line. An integer too large for a number is a BigInt. Throws at the first bad line. */
export function parseJsonl(bytes: Uint8Array, options: ReadOptions = {}, warn?: Warn): unknown[] {
  return parse((session) => new JsonLinesParser(session), bytes, options, warn);
}

/** The items of a JSON array, or any other value as the one record. Large integers are BigInts here too. */
export function parseJson(bytes: Uint8Array, options: ReadOptions = {}, warn?: Warn): unknown[] {
  return parse((session) => new JsonArrayParser(session, { key: false }), bytes, options, warn);
}

function parse(format: Format, bytes: Uint8Array, options: ReadOptions, warn: Warn = () => {}): unknown[] {
  const records: unknown[] = [];
  for (const { items } of new ParseSession(format, options, { warn }).read(bytes, true)) {
    for (const record of items) {
      if (record instanceof BadRow) throw record.error;
      records.push(record);
    }
  }
  return records;
}
