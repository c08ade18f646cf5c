import { isUtf8 } from 'node:buffer';
import { DuctedError, describeValue } from '../base/errors.js';
import { parseCsv, parseJson, parseJsonl } from '../formats/index.js';
import { HttpError } from './reply.js';

type Warn = (message: string) => void;
type Parser = (
  bytes: Uint8Array,
  options: { encoding?: string; maxRecordBytes: number },
  warn: Warn,
  type: string,
) => unknown;

/** The value of a body with this Content-Type. Throws an `HttpError` if it cannot be read. */
export function parseBody(type: string, bytes: Uint8Array, maxRecordBytes: number, warn: Warn): unknown {
  const parse = parserOf(type);
  const encoding = encodingOf(type);
  try {
    return parse(bytes, { encoding, maxRecordBytes }, warn, type);
  } catch (error) {
    throw error instanceof DuctedError ? new HttpError('BAD_REQUEST', error.message) : error;
  }
}

const PARSERS: [RegExp, Parser][] = [
  [/^application\/(.+\+)?json$/, parseJsonValue],
  [/^application\/(x-)?(ndjson|jsonl|jsonlines)$/, parseJsonl],
  [/^(text|application)\/csv$/, parseCsvBody],
  [/^application\/x-www-form-urlencoded$/, parseFormBody],
];

/** Throws an `HttpError` if no body with this Content-Type could be read. */
export function checkContentType(type: string): void {
  parserOf(type);
  encodingOf(type);
}

function parserOf(type: string): Parser {
  const essence = type.split(';')[0]!.trim().toLowerCase();
  const parser = PARSERS.find(([pattern]) => pattern.test(essence))?.[1];
  if (parser) return parser;
  throw new HttpError(
    'UNKNOWN_TYPE',
    `The Content-Type must be application/json, application/x-ndjson, text/csv or application/x-www-form-urlencoded, but it is ${essence ? describeValue(essence) : 'missing'}.`,
  );
}

/** The fields of a query or a form. A name that comes more than once gives an array. */
export function parseForm(text: string, what: string): Record<string, string | string[]> {
  try {
    // URLSearchParams would put U+FFFD in the place of such bytes, and say nothing.
    decodeURIComponent(text.replace(/%(?![\da-f]{2})/gi, '%25'));
  } catch {
    throw notUtf8(what);
  }
  const fields = new Map<string, string | string[]>();
  for (const [name, value] of new URLSearchParams(text)) {
    const before = fields.get(name);
    if (Array.isArray(before)) before.push(value);
    else fields.set(name, before === undefined ? value : [before, value]);
  }
  return Object.fromEntries(fields);
}

/** RFC 4180 lets the type say whether the first row is a header. */
function parseCsvBody(...[bytes, options, warn, type]: Parameters<Parser>): unknown {
  const header = parameterOf(type, 'header')?.toLowerCase();
  const isStated = header === 'present' || header === 'absent';
  return parseCsv(bytes, isStated ? { ...options, header: header === 'present' } : options, warn);
}

function parseFormBody(bytes: Uint8Array): unknown {
  if (!isUtf8(bytes)) throw notUtf8('The form');
  return parseForm(new TextDecoder().decode(bytes), 'The form');
}

/** `parseJson` gives records, and so the same for `[1]` as for `1`. */
function parseJsonValue(...[bytes, options, warn]: Parameters<Parser>): unknown {
  const records = parseJson(bytes, options, warn);
  // The first visible ASCII byte is the first character, in UTF-16 too, and past any byte-order mark.
  if (bytes.find((byte) => byte > 0x20 && byte < 0x80) === 0x5b) return records;
  if (!records.length) throw new HttpError('BAD_REQUEST', 'The body must be JSON, but it is empty.');
  return records[0];
}

function encodingOf(type: string): string | undefined {
  const charset = parameterOf(type, 'charset');
  try {
    return charset && new TextDecoder(charset).encoding;
  } catch {
    throw new HttpError('UNKNOWN_TYPE', `The charset ${describeValue(charset)} is not known. Send UTF-8.`);
  }
}

function parameterOf(type: string, name: 'charset' | 'header'): string | undefined {
  return new RegExp(`;\\s*${name}="?([^\\s";]+)`, 'i').exec(type)?.[1];
}

function notUtf8(what: string): HttpError {
  return new HttpError('BAD_REQUEST', `${what} must be in UTF-8, but some of its bytes are not.`);
}
