import { createReadStream, statSync } from 'node:fs';
import { extname } from 'node:path';
import { Readable } from 'node:stream';
import { describeValue } from '../../base/errors.js';
import { readCsv, readJson, readJsonl, type Component } from '../../etl/index.js';
import { encodingOf } from '../../formats/decoder.js';
import type { ReadOptions } from '../../formats/session.js';
import { usageError, type Flags } from '../args/command.js';
import type { INPUT } from '../args/options.js';

type Format = NonNullable<Flags<typeof INPUT>['format']>;

const READERS: Record<Format, (source: string | Readable, options: ReadOptions) => Component<unknown>> = {
  csv: readCsv,
  jsonl: readJsonl,
  json: readJson,
};

const BY_EXTENSION: Record<string, Format> = {
  '.csv': 'csv',
  '.tsv': 'csv',
  '.jsonl': 'jsonl',
  '.ndjson': 'jsonl',
};
const PEEK_BYTES = 64 * 1024;

/** The component that reads `--input`, if that was given. */
export async function readerOf({
  input,
  format,
  encoding,
}: Flags<typeof INPUT>): Promise<Component<unknown> | undefined> {
  if (input === undefined) {
    if (format || encoding)
      throw usageError(`--${format ? 'format' : 'encoding'} is that of --input, which is missing.`);
    return;
  }
  const stats = input === '-' ? undefined : statSync(input, { throwIfNoEntry: false });
  if (input !== '-' && (!stats || stats.isDirectory()))
    throw usageError(
      `--input must be a file, or - for standard input, but there is no file ${describeValue(input)}.`,
    );
  if (encoding) checkEncoding(encoding);
  const known = format ?? BY_EXTENSION[extname(input).toLowerCase()];
  if (known) return READERS[known](stats ? input : process.stdin, { encoding });

  const stream = stats ? createReadStream(input) : process.stdin;
  const { head, whole } = await peek(stream);
  // By its path a file is named in errors. A pipe cannot be read twice.
  if (stats?.isFile()) stream.destroy();
  return READERS[formatOf(head)](stats?.isFile() ? input : whole, { encoding });
}

function checkEncoding(name: string): void {
  try {
    encodingOf(name);
  } catch (error) {
    throw usageError((error as Error).message);
  }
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

/** The stream's text from its first sign to at least the end of that line, and a stream of all its bytes. */
async function peek(stream: Readable): Promise<{ head: string; whole: Readable }> {
  const chunks = stream[Symbol.asyncIterator]() as AsyncIterableIterator<Buffer>;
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
  async function* all(): AsyncGenerator<Buffer> {
    if (bytes.length) yield bytes;
    yield* chunks;
  }
  return { head, whole: Readable.from(all(), { objectMode: false }) };
}
