import { statSync } from 'node:fs';
import { extname } from 'node:path';
import { Readable } from 'node:stream';
import { describeValue } from '../../base/errors.js';
import { chunksOf } from '../../etl/files/input.js';
import { fileReader } from '../../etl/files/reader.js';
import type { Component } from '../../etl/index.js';
import { CsvParser } from '../../formats/csv/parser.js';
import { JsonArrayParser } from '../../formats/json/array.js';
import { JsonLinesParser } from '../../formats/json/lines.js';
import type { Format as ParserFactory } from '../../formats/session.js';
import { usageError } from '../args/command.js';
import {
  AS_FLAGS,
  checkFlagsFit,
  givenFlags,
  readOptionsOf,
  type Format,
  type InputFlags,
} from './input-flags.js';

const BY_EXTENSION: Record<string, Format> = {
  '.csv': 'csv',
  '.tsv': 'csv',
  '.jsonl': 'jsonl',
  '.ndjson': 'jsonl',
};
const READER_NAMES = { csv: 'readCsv', jsonl: 'readJsonl', json: 'readJson' };
const PEEK_BYTES = 64 * 1024;

/** The component that reads `--input`, if that was given. */
export async function readerOf(flags: InputFlags): Promise<Component<unknown> | undefined> {
  const { input } = flags;
  if (input === undefined) {
    const [flag] = givenFlags(flags);
    if (flag) throw usageError(`--${flag} is that of --input, which is missing.`);
    return;
  }
  const stats = input === '-' ? undefined : statSync(input, { throwIfNoEntry: false });
  if (input !== '-' && (!stats || stats.isDirectory()))
    throw usageError(
      `--input must be a file, or - for standard input, but there is no file ${describeValue(input)}.`,
    );
  const options = readOptionsOf(flags);
  let source: string | Readable = stats ? input : process.stdin;
  const extension = extname(input.toLowerCase().replace(/\.gz$/, ''));
  const known = flags.format ?? (options.key ? 'json' : BY_EXTENSION[extension]);
  let format = known;
  if (!format) {
    const { head, whole } = await peek(source, !!stats?.isFile());
    format = formatOf(head);
    source = stats?.isFile() ? input : whole;
  }
  checkFlagsFit(flags, format);

  const parsers: Record<Format, ParserFactory> = {
    csv: (session) => new CsvParser(session, options),
    jsonl: (session) => new JsonLinesParser(session, !known && options.key === undefined),
    json: (session) => new JsonArrayParser(session, options),
  };
  return fileReader(READER_NAMES[format], source, { options, format: parsers[format], wording: AS_FLAGS });
}

/** Files named .json come here too, since many of them are JSON Lines. */
function formatOf(head: string): Format {
  if (head.startsWith('[')) return 'json';
  if (!head.startsWith('{')) return 'csv';
  const [line, ...more] = head.split('\n');
  if (!more.length && head.length > PEEK_BYTES / 4) return 'jsonl';
  try {
    JSON.parse(line!);
    return 'jsonl';
  } catch {
    // A first line that is whole but faulty is a bad row. One that is left open begins a document.
    return /\}\s*$/.test(line!) && more[0]?.startsWith('{') ? 'jsonl' : 'json';
  }
}

/**
 * The source's text from its first sign to at least the end of that line, and a stream of all its bytes. A file is closed
 * instead, to be read again by its path, which names it in errors.
 */
async function peek(source: string | Readable, isFile: boolean): Promise<{ head: string; whole: Readable }> {
  const chunks = chunksOf(source, new AbortController().signal) as AsyncGenerator<Buffer>;
  let bytes = Buffer.alloc(0);
  let head = '';
  while (bytes.length < PEEK_BYTES && !head.includes('\n')) {
    const next = await chunks.next();
    if (next.done) break;
    bytes = Buffer.concat([bytes, next.value]);
    // Only ASCII signs matter, and without NULs and marks those of UTF-16 are the same.
    head = bytes
      .toString('latin1')
      .replace(/[^\t\n\r -~]/g, '')
      .trimStart();
  }
  if (isFile) await chunks.return(undefined);
  async function* all(): AsyncGenerator<Buffer> {
    if (bytes.length) yield bytes;
    yield* chunks;
  }
  return { head, whole: Readable.from(all(), { objectMode: false }) };
}
