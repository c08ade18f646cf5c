import { deepStrictEqual, match, ok } from 'node:assert';
import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { gzipSync } from 'node:zlib';
import { readCsv, readJson, readJsonl } from 'ducted/etl';
import fc from 'fast-check';
import t from 'tap';
import { read } from './fixtures/read.js';

const sizes = fc.array(fc.oneof(fc.integer({ min: 1, max: 9 }), fc.integer({ min: 1, max: 500 })), {
  minLength: 1,
  maxLength: 6,
});
const piece = fc.constantFrom(
  ...'a|Total|1|2020|é|😀|,|;|"|\'|\\|#|:| |\t|\n|\r|\r\n|\ufeff|__proto__'.split('|'),
  '|',
);
const cell = fc.oneof(fc.string({ unit: piece, maxLength: 4 }), fc.string({ unit: 'binary', maxLength: 3 }));
const name = fc.stringMatching(/^[a-zé][a-z_ ]{0,4}[a-z]$/);
const table = fc.uniqueArray(name, { minLength: 2, maxLength: 15 }).chain((names) => {
  const row = fc.tuple(...names.map(() => cell));
  // A row of empty cells is skipped, and one that repeats the header is a bad row.
  const isRecord = (cells) =>
    cells.some((text) => text.trim() && !/^[,;|\s]+$/.test(text)) && cells[0] !== names[0];
  return fc.record({ names: fc.constant(names), rows: fc.array(row.filter(isRecord), { maxLength: 12 }) });
});

const ENCODERS = {
  'utf-8': (text) => Buffer.from(text),
  'utf-8 with a mark': (text) => Buffer.from(`\ufeff${text}`),
  'utf-16le': (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
  'utf-16be': (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
};
const saving = fc.record({
  encoding: fc.constantFrom(...Object.keys(ENCODERS)),
  ending: fc.constantFrom('\n', '\r\n', '\r'),
  hasLastEnding: fc.boolean(),
  quotesAll: fc.boolean(),
  isPacked: fc.boolean(),
});

function save(
  { names, rows },
  { delimiter, quote = '"', escape = '"' },
  { encoding, ending, hasLastEnding, quotesAll, isPacked },
) {
  const spell = (text) => {
    const escaped = escape === '\\' ? text.replaceAll('\\', '\\\\') : text;
    const isPlain = !quotesAll && !/[,;|\t\r\n"']|^ /.test(text) && !text.includes(delimiter);
    return isPlain
      ? escaped
      : quote + escaped.replaceAll(quote, (escape === '\\' ? '\\' : quote) + quote) + quote;
  };
  const text = [names, ...rows].map((cells) => cells.map(spell).join(delimiter)).join(ending);
  const bytes = ENCODERS[encoding](hasLastEnding ? text + ending : text);
  return isPacked ? gzipSync(bytes) : bytes;
}

async function assertComesBack({ names, rows }, bytes, options, sizes) {
  const { records, rejects, failure } = await read(readCsv, bytes, options, sizes);
  const expected = rows.map((cells) => Object.fromEntries(names.map((name, index) => [name, cells[index]])));
  deepStrictEqual({ records, rejects, failure }, { records: expected, rejects: [], failure: undefined });
}

const seeded = (numRuns) => ({ seed: 14, numRuns });

t.test('any table comes back equal from any dialect that the options name, in any chunks', async (t) => {
  const dialect = fc.record({
    delimiter: fc.constantFrom(',', ';', '\t', '|', '^', ' ', '§'),
    quote: fc.constantFrom('"', "'"),
    escape: fc.constantFrom('"', '\\'),
  });
  const property = fc.asyncProperty(table, dialect, saving, sizes, (table, dialect, saving, sizes) =>
    assertComesBack(table, save(table, dialect, saving), dialect, sizes),
  );
  await t.resolves(fc.assert(property, seeded(200)));
});

t.test('any table comes back equal with its delimiter and encoding guessed, in any chunks', async (t) => {
  const delimiter = fc.constantFrom(',', ';', '\t', '|');
  const property = fc.asyncProperty(table, delimiter, saving, sizes, (table, delimiter, saving, sizes) =>
    assertComesBack(table, save(table, { delimiter }, saving), {}, sizes),
  );
  await t.resolves(fc.assert(property, seeded(200)));
});

t.test('the array under a key reads as JSON.parse reads it, whatever stands around it', async (t) => {
  const value = fc.jsonValue({ maxDepth: 3 }).filter((json) => !/\d{16}/.test(JSON.stringify(json)));
  const property = fc.asyncProperty(
    fc.array(value),
    value,
    value,
    fc.nat(2),
    sizes,
    async (items, before, after, indent, sizes) => {
      const text = JSON.stringify(
        { items: [0], before, data: { before, items, after }, after },
        null,
        indent,
      );
      const { records, failure } = await read(readJson, text, { key: 'data.items' }, sizes);
      deepStrictEqual({ records, failure }, { records: JSON.parse(text).data.items, failure: undefined });
    },
  );
  await t.resolves(fc.assert(property, seeded(100)));
});

t.test('any bytes end in records or a named error, and the same in any chunks', async (t) => {
  const token = fc.oneof(
    { weight: 8, arbitrary: piece.map((text) => Buffer.from(text)) },
    {
      weight: 4,
      arbitrary: fc
        .constantFrom('\n', ',', 'a', '[', ']', '{', '}', '"a":', '1.5', 'sep=;')
        .map((text) => Buffer.from(text)),
    },
    { weight: 1, arbitrary: fc.uint8Array({ maxLength: 3 }) },
  );
  const start = fc
    .constantFrom('', '', '', 'a,b\n', 'a\tb\n', '\xff\xfe', '\x1f\x8b')
    .map((text) => Buffer.from(text, 'latin1'));
  const bytes = fc
    .tuple(start, fc.array(token, { maxLength: 80, size: 'max' }))
    .map(([first, rest]) => Buffer.concat([first, ...rest]));
  const reading = fc.constantFrom(
    [readCsv, {}],
    [readCsv, { columns: { a: 'number', b: 'date' } }],
    [readCsv, { header: false, ragged: true, escape: '\\', skipFooter: 1 }],
    [readCsv, { maxRecordBytes: 20 }],
    [readJsonl, {}],
    [readJson, {}],
    [readJson, { key: 'a' }],
  );
  const property = fc.asyncProperty(bytes, reading, sizes, async (bytes, [reader, options], sizes) => {
    const whole = await read(reader, bytes, options);
    const cut = await read(reader, bytes, options, sizes);
    for (const { code } of whole.rejects) match(code, /^BAD_(ROW|CELL|JSON|ENCODING)$/);
    if (!whole.failure)
      return deepStrictEqual(
        { ...cut, warnings: new Set(cut.warnings) },
        { ...whole, warnings: new Set(whole.warnings) },
      );
    match(whole.failure.code, /^(BAD_(HEADER|JSON|ENCODING)|NOT_TEXT|RECORD_TOO_LARGE|CANNOT_READ)$/);
    ok(cut.failure);
  });
  await t.resolves(fc.assert(property, seeded(700)));
});

t.test('endless or outsized input ends in a 128 MB heap', async (t) => {
  const script = fileURLToPath(new URL('fixtures/outsized.js', import.meta.url));
  const output = execFileSync(process.execPath, ['--max-old-space-size=128', script], {
    encoding: 'utf8',
    timeout: 120_000,
    env: {},
  });
  t.strictSame(JSON.parse(output), {
    'one endless cell': 'RECORD_TOO_LARGE',
    'endless delimiters': 'RECORD_TOO_LARGE',
    'an endless quote of short lines': 'RECORD_TOO_LARGE',
    'an endless line of JSON': 'RECORD_TOO_LARGE',
    'an endless item of an array': 'RECORD_TOO_LARGE',
    'an endless item under a key': 'RECORD_TOO_LARGE',
    'a header of eight million cells': 'RECORD_TOO_LARGE',
    'a row of eight million cells': 'RECORD_TOO_LARGE',
    'fifty thousand columns of one name': 1,
    'a million digits in typed columns': 0,
    'a million spaces in a footer': 1,
    'a footer of twenty thousand notes': 1,
    'a million brackets before the key': 1,
  });
});
