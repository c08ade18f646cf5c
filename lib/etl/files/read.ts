import type { ColumnType } from '../../formats/csv/columns.js';
import { CsvParser, type CsvOptions } from '../../formats/csv/parser.js';
import { JsonArrayParser, type JsonOptions } from '../../formats/json/array.js';
import { JsonLinesParser } from '../../formats/json/lines.js';
import type { ReadOptions } from '../../formats/session.js';
import type { BuiltIn, Row } from '../component.js';
import { checkByRules, READ, READ_CSV, READ_JSON } from './options.js';
import { fileReader, type FileSource } from './reader.js';

interface CellTypes {
  string: string;
  number: number | null;
  date: Date | null;
}

type Columns = Readonly<Record<string, ColumnType>>;
type CsvRecord<Typed extends Columns> = {
  -readonly [Name in keyof Typed]: CellTypes[Typed[Name]];
} & Record<string, string>;

/**
 * Emits a record for each row of a CSV file, which may be gzipped. It finds the encoding, the delimiter, the header and a
 * footer by itself, warns of what it skips, and takes an option for each. Cells stay strings unless `columns` types them.
 *
 * A bad row goes to `onReject` as `BAD_ROW`, `BAD_CELL` or `BAD_ENCODING`. `CANNOT_READ`, `NOT_TEXT`, `BAD_HEADER` and
 * `RECORD_TOO_LARGE` end the reading.
 *
 * @example
 * await etl().use(readCsv('sales.csv', { columns: { amount: 'number', day: 'date' } })).collect();
 */
export function readCsv<In = Row, const Typed extends Columns = Record<never, never>>(
  source: FileSource<In>,
  options: CsvOptions & { columns?: Typed } = {},
): BuiltIn<In, NoInfer<CsvRecord<Typed>>> {
  checkByRules('readCsv', options, READ_CSV);
  return fileReader('readCsv', source, { options, format: (session) => new CsvParser(session, options) });
}

/**
 * Emits the value on each line of a JSON Lines file, which may be gzipped. An integer too large for a number is a BigInt.
 *
 * A bad line goes to `onReject` as `BAD_JSON` or `BAD_ENCODING`. `CANNOT_READ`, `NOT_TEXT` and `RECORD_TOO_LARGE` end the
 * reading.
 *
 * @example
 * await etl().use(readJsonl<Order>('orders.jsonl.gz')).collect();
 */
export function readJsonl<Out = Row, In = Row>(
  source: FileSource<In>,
  options: ReadOptions = {},
): BuiltIn<In, NoInfer<Out>> {
  checkByRules('readJsonl', options, READ);
  return fileReader('readJsonl', source, { options, format: (session) => new JsonLinesParser(session) });
}

/**
 * Emits the items of a JSON array as they are read: that at the top of the file, or that under `key`. Any other value is
 * one record. The file may be gzipped. An integer too large for a number is a BigInt.
 *
 * A bad item goes to `onReject` as `BAD_JSON` or `BAD_ENCODING`. `CANNOT_READ`, `NOT_TEXT`, `RECORD_TOO_LARGE`, and
 * `BAD_JSON` for a broken or missing array, end the reading.
 *
 * @example
 * await etl().use(readJson('parks.geojson', { key: 'features' })).collect();
 */
export function readJson<Out = Row, In = Row>(
  source: FileSource<In>,
  options: JsonOptions = {},
): BuiltIn<In, NoInfer<Out>> {
  checkByRules('readJson', options, READ_JSON);
  return fileReader('readJson', source, {
    options,
    format: (session) => new JsonArrayParser(session, options),
  });
}
