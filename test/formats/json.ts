import { deepStrictEqual } from 'node:assert';
import { readJson, readJsonl } from 'ducted/etl';
import fc from 'fast-check';
import t from 'tap';
import { exactly } from '../support/patterns.js';
import { clean, read, readEveryWay } from './fixtures/read.js';

const items = [
  '{"id":123456789012345678,"zip":"01234","name":"Zoë\u2028\u2029\u0085x"}',
  '{"id":-9007199254740993,"text":"\\"], 123456789012345678\\\\","safe":9007199254740991}',
  '[0.1234567890123456789,1e21]',
  'null',
];
const values = [
  { id: 123456789012345678n, zip: '01234', name: 'Zoë\u2028\u2029\u0085x' },
  { id: -9007199254740993n, text: '"], 123456789012345678\\', safe: 2 ** 53 - 1 },
  [Number('0.1234567890123456789'), 1e21],
  null,
];

t.test('values survive, however the file was saved', async (t) => {
  const files = [
    [readJsonl, items.join('\n')],
    [readJsonl, `\r\n${items.join('\r\n \r\n')}\r\n`],
    [readJson, `[${items.join()}]`],
    [readJson, ` [\r\n  ${items.join(' ,\r\n  ')}\r\n]\r\n`],
  ] as const;
  for (const [reader, text] of files) {
    for (const content of [text, `\ufeff${text}`, Buffer.from(`\ufeff${text}`, 'utf16le')]) {
      t.strictSame(await readEveryWay(t, reader, content), clean(values));
    }
  }
});

t.test('a value that is no array is one record', async (t) => {
  t.strictSame(await readEveryWay(t, readJson, '{\n"a": [1, 2]\n}'), clean([{ a: [1, 2] }]));
  t.strictSame(await readEveryWay(t, readJson, '[ ]'), clean([]));
  t.match(await readEveryWay(t, readJson, ''), { records: { length: 0 }, warnings: exactly(/is empty/) });
});

t.test('a key named __proto__ is only a key', async (t) => {
  const [record] = (await read(readJsonl, '{"__proto__":{"a":123456789012345678}}')).records;
  t.strictSame(Object.entries(record), [['__proto__', { a: 123456789012345678n }]]);
});

t.test('a bad line or item is set aside, and later ones go on', async (t) => {
  for (const [reader, content] of [
    [readJsonl, '1\n\n{"a":NaN}\n2'],
    [readJson, '[1,\n\n{"a":NaN},\n2]'],
  ]) {
    const { records, rejects } = await readEveryWay(t, reader, content);
    t.strictSame(records, [1, 2]);
    t.match(rejects, { length: 1, 0: { line: 3, text: '{"a":NaN}', code: 'BAD_JSON' } });
  }
});

t.test('a broken array fails the run, after the items before the break', async (t) => {
  const cases = {
    '[1,\n{"a":': /line 2: the array is never closed/,
    '[1,\n"open,\n2]': /line 2: a string is not closed/,
    '[1,]': /comma too many/,
    '[1]\n[2]': /use readJsonl/,
  };
  for (const [content, message] of Object.entries(cases)) {
    t.match(await readEveryWay(t, readJson, content), {
      records: exactly(1),
      failure: { code: 'BAD_JSON', message },
    });
  }
});

t.test('the wrong reader names the right one', async (t) => {
  t.match((await read(readJson, '{"a":1}\n{"a":2}')).rejects[0].message, /use readJsonl/);
  t.match((await read(readJsonl, '[\n{"a":1}\n]')).rejects[0].message, /use readJson\./);
  t.match((await read(readJsonl, '{"a":1}\r{"a":2}')).rejects[0].message, /carriage return/);
});

t.test('maxRecordBytes bounds a record, not the file', async (t) => {
  for (const [reader, content] of [
    [readJsonl, '1\n2\n3\n4\n"far too long"'],
    [readJson, '[1,\n2,\n3,\n4,\n"far too long"]'],
  ]) {
    const outcome = await readEveryWay(t, reader, content, { maxRecordBytes: 5 });
    t.match(outcome, {
      records: exactly(1, 2, 3, 4),
      failure: { code: 'RECORD_TOO_LARGE', message: /line 5/ },
    });
  }
  const { records } = await read(readJsonl, `["${'\\n'.repeat(8e6)}",123456789012345678]`);
  t.equal(records[0]?.[1], 123456789012345678n, 'a record just under the limit is read');
});

t.test('any array reads as JSON.parse reads it, in any chunks', async (t) => {
  const safe = fc
    .array(fc.jsonValue())
    .filter((array) => !/\d{16}/.test(JSON.stringify(array).replace(/\.\d+/g, '')));
  const property = fc.asyncProperty(
    safe,
    fc.nat(2),
    fc.integer({ min: 1, max: 40 }),
    async (array, indent, size) => {
      const text = JSON.stringify(array, null, indent);
      deepStrictEqual(await read(readJson, text, {}, size), clean(JSON.parse(text)));
    },
  );
  await t.resolves(fc.assert(property, { seed: 4, numRuns: 200 }));
});

t.test('key streams the array under a key, and without it a warning names that key', async (t) => {
  const content =
    '{"note":"\\"items\\":[","tags":[{"a":1}],"data":{"items":[\n{"id":1},\n{"id":2}]},"next":null}';
  t.strictSame(
    await readEveryWay(t, readJson, content, { key: 'data.items' }),
    clean([{ id: 1 }, { id: 2 }]),
  );
  const { records, warnings } = await readEveryWay(t, readJson, content);
  t.strictSame(records, [JSON.parse(content)]);
  t.match(warnings.join(), /2 items under "data.items". Set key: 'data.items'/);
  t.strictSame(
    await read(readJson, content, { key: false }),
    clean(records),
    'key: false confirms one record',
  );

  const small = { maxRecordBytes: 10 };
  const long = `{"rows":[${'{"a":1},'.repeat(9)}{"a":1}]}`;
  t.equal(
    (await read(readJson, long, { key: 'rows', ...small })).records.length,
    10,
    'only an item must fit',
  );
  t.match((await read(readJson, long, small)).failure, { code: 'RECORD_TOO_LARGE', message: /key: 'rows'/ });
});

t.test('a key that has no array, or a document that is cut short around it, fails the run', async (t) => {
  const cases = {
    '{"rows":[1],"more":{"list":[]}}': /no array under key: 'items'.* "rows", "more.list"/,
    '{"items":{"a":1}}': /no array under key/,
    '[1]': /the top, which needs no key/,
    '{"items":[1]': /never closed/,
    '{"items":[1]}\n{"items":[2]}': /line 2: .*use readJsonl/,
  };
  for (const [content, message] of Object.entries(cases)) {
    t.match(
      (await readEveryWay(t, readJson, content, { key: 'items' })).failure,
      { code: 'BAD_JSON', message },
      content,
    );
  }
});
