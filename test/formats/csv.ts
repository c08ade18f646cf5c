import { gzipSync } from 'node:zlib';
import { readCsv } from 'ducted/etl';
import t from 'tap';
import { exactly } from '../support/patterns.js';
import { clean, read, readEveryWay } from './fixtures/read.js';

const csv = (t, content, options?) => readEveryWay(t, readCsv, content, options);
const utf16 = (text) => Buffer.from(text, 'utf16le');
const latin1 = (text) => Buffer.from(text, 'latin1');

const plain = 'id,name,city\n007,Zoë,Köln\n123456789012345678,"Lee, Ann",Cork\n';
const people = [
  { id: '007', name: 'Zoë', city: 'Köln' },
  { id: '123456789012345678', name: 'Lee, Ann', city: 'Cork' },
];
const using = (delimiter) => plain.replace(/,(?! )/g, delimiter);

t.test('a table reads the same, however it was saved', async (t) => {
  const forms = {
    plain,
    'a byte-order mark': `\ufeff${plain}`,
    'a mark before a quote': `\ufeff"id"${plain.slice(2)}`,
    'UTF-16LE': utf16(`\ufeff${using('\t')}`),
    'UTF-16BE': utf16(`\ufeff${plain}`).swap16(),
    'UTF-16 with no mark': utf16(plain),
    semicolons: using(';'),
    'semicolons, with a bare comma in a cell': using(';').replaceAll('"', ''),
    tabs: using('\t'),
    bars: using('|'),
    'a sep= line': `sep=^\r\n${using('^')}`,
    CRLF: plain.replaceAll('\n', '\r\n'),
    CR: plain.replaceAll('\n', '\r'),
    'mixed line ends': plain.replace('\n', '\r\n').replace('Köln\n', 'Köln\r'),
    'no last line end': plain.trimEnd(),
    'Ctrl-Z at the end': `${plain}\x1a`,
    'empty rows': `\n${plain.replace('Köln\n', 'Köln\n\n,,\n  \n"","",""\n')},,\n`,
    'spaces around names': plain.replace('id,name,city', ' id ,name , city'),
    'a space after each delimiter': using(', '),
    'aligned columns': using('  |  '),
    'an empty column at the end': plain.replaceAll('\n', ',\n'),
  };
  for (const [name, content] of Object.entries(forms))
    t.strictSame(await csv(t, content), clean(people), name);
});

t.test('a title is skipped, with a warning', async (t) => {
  const titles = [
    'Staff\n',
    'Staff list,,\n,,\n',
    'Staff, by city\n\n',
    'Exported:,2024-01-05\nBy:,HR\n\n',
    '# v2\n',
    '# v2\n# all staff, by city, by name\n',
  ];
  for (const title of titles) {
    const { records, warnings } = await csv(t, title + plain);
    const skipLines = title.split('\n').length - 1;
    t.strictSame(records, people, JSON.stringify(title));
    t.match(warnings, exactly(`Set skipLines: ${skipLines}`));
    t.strictSame(await csv(t, title + plain, { skipLines }), clean(people));
  }
  t.strictSame((await csv(t, 'Who,,Where,\na,b,c,d\n1,2,3,4\n')).records, [
    { a: '1', b: '2', c: '3', d: '4' },
  ]);
});

t.test('a header is not taken for a title', async (t) => {
  const cases: [string, object[]][] = [
    ['name\nAnn\nBob', [{ name: 'Ann' }, { name: 'Bob' }]],
    [
      'who,what,2020\na,b,\nc,d,',
      [
        { who: 'a', what: 'b', 2020: '' },
        { who: 'c', what: 'd', 2020: '' },
      ],
    ],
    [',a,b\nx,y,z', [{ column1: 'x', a: 'y', b: 'z' }]],
    ['a,b\n', []],
  ];
  for (const [content, records] of cases) t.strictSame(await csv(t, content), clean(records), content);
});

t.test('options overrule the guesses', async (t) => {
  t.strictSame(await csv(t, 'a;b\n1;2', { delimiter: ',' }), clean([{ 'a;b': '1;2' }]));
  t.strictSame(await csv(t, '1,2', { header: false }), clean([{ column1: '1', column2: '2' }]));
  t.strictSame(
    await csv(t, 'a,a\n1,2,', { header: ['x', 'y', ''], skipLines: 1 }),
    clean([{ x: '1', y: '2' }]),
  );
  t.strictSame(await csv(t, latin1('a\n\xc4\xe0'), { encoding: 'windows-1251' }), clean([{ a: 'Да' }]));
  t.strictSame(await csv(t, latin1('a\n\x95\x5c'), { encoding: 'shift_jis' }), clean([{ a: '表' }]));
});

t.test('cells keep their text', async (t) => {
  const content = 'a,b\n"x\r\ny\rz\n","say ""hi"""\n5" disk, 👩‍🎨\u2028 \n\ufeffq,\ufffd\n"",\n';
  const records = [
    { a: 'x\r\ny\rz\n', b: 'say "hi"' },
    { a: '5" disk', b: ' 👩‍🎨\u2028 ' },
    { a: '\ufeffq', b: '\ufffd' },
    { a: '', b: '' },
  ];
  t.strictSame(await csv(t, content), clean(records));
  t.strictSame(await csv(t, 'a, b\n1, " x "'), clean([{ a: '1', b: ' x ' }]));
});

t.test('a column named __proto__ is only a column', async (t) => {
  const [record] = (await csv(t, '__proto__,constructor\nx,y')).records;
  t.equal(JSON.stringify(record), '{"__proto__":"x","constructor":"y"}');
  t.equal(Object.getPrototypeOf(record), Object.prototype);
});

t.test('Windows-1252 is assumed with a warning, however late it shows', async (t) => {
  const late = await read(
    readCsv,
    latin1(`a,b\n${'1,x\n'.repeat(50_000)}2,\x84gro\xdf\x93 \x80 \xe9t\xe9\xa0\xbb\n`),
  );
  t.strictSame(late.records.at(-1), { a: '2', b: '„groß“ € été\xa0»' });
  t.match(late, { warnings: { length: 1, 0: /read as Windows-1252/ }, rejects: { length: 0 } });
  t.strictSame((await csv(t, latin1(plain))).records, people);
  t.strictSame(await csv(t, latin1(plain), { encoding: 'latin1' }), clean(people));
});

t.test('text that would be garbled is set aside', async (t) => {
  const forms = {
    'a stray byte after UTF-8': ['n,a\n1,\xc3\xa9\n2,\xe9\n3,z', 'é'],
    'UTF-8 after a stray byte': ['n,a\n1,\xe9\n2,\xc3\xa9\n3,z', 'é'],
    'Cyrillic in Windows-1251': ['n,a\n1,x\n2,\xcc\xee\xf1\xea\xe2\xe0\n3,z', 'x'],
  };
  for (const [name, [content, a]] of Object.entries(forms)) {
    const { records, rejects } = await csv(t, latin1(content));
    t.strictSame(
      records,
      [
        { n: '1', a },
        { n: '3', a: 'z' },
      ],
      name,
    );
    t.match(rejects, exactly({ line: 3, code: 'BAD_ENCODING', message: /encoding/ }));
  }
});

t.test('a bad row is set aside with its line and text, and later rows go on', async (t) => {
  const rows = [
    'a,b',
    '1,"two\nlines"',
    '2,x,y',
    '3',
    '4,"say "hi""',
    '5,"open',
    '6,ok',
    'a,b',
    '7,"ok"',
    '8,"open',
    '9,ok',
  ];
  const { records, rejects } = await csv(t, rows.join('\r\n'));
  t.strictSame(
    records.map(({ a }) => a),
    ['1', '6', '7', '9'],
  );
  t.strictSame(
    rejects.map(({ line, text }) => [line, text]),
    [
      [4, '2,x,y'],
      [5, '3'],
      [6, '4,"say "hi""'],
      [7, '5,"open'],
      [9, 'a,b'],
      [11, '8,"open'],
    ],
  );
  t.match(
    rejects.map(({ message }) => message),
    exactly(
      /line 4: the row has 3 cells, but the header has 2/,
      /has 1 cell,/,
      /written twice/,
      /never closed/,
      /header is repeated/,
      /never closed/,
    ),
  );
});

t.test('a quote that is never closed costs one row, however many follow', async (t) => {
  const { records, rejects } = await read(readCsv, `a,b\n1,"open\n${'2,x\n'.repeat(20_000)}`);
  t.strictSame([records.length, rejects.map(({ line }) => line)], [20_000, [2]]);
});

t.test('an empty cell too many may be a shifted row, so it is not dropped', async (t) => {
  t.match(
    (await csv(t, 'name,note\nLee, Ann,\n')).rejects,
    exactly({ message: /needs quotes.*ends with a delimiter/ }),
  );
});

t.test('what is odd but readable gives a warning', async (t) => {
  t.match(await csv(t, 'who,n\nAnn,1\nTotal,1\n'), {
    records: { length: 2 },
    warnings: exactly(/line 3: .* total/),
  });
  t.match(await csv(t, ''), { records: { length: 0 }, warnings: exactly(/no header and no rows/) });
});

t.test('what is no table fails the run, in spite of onReject', async (t) => {
  const cases = [
    ['a,"b\n1,2', 'BAD_HEADER', /never closed/],
    ['[{"a":1}]', 'BAD_HEADER', /readJson/],
    ['<!DOCTYPE html>\n<p>Sign in', 'BAD_HEADER', /HTML/],
    ['PK\x03\x04rest', 'NOT_TEXT', /xlsx/],
    [gzipSync(gzipSync(plain)), 'NOT_TEXT', /gzip/],
    [utf16('\ufeffa,b').subarray(0, -1), 'BAD_ENCODING', /cut short/],
  ];
  for (const [content, code, message] of cases) t.match((await csv(t, content)).failure, { code, message });
});

t.test('a row over maxRecordBytes fails the run, with its line', async (t) => {
  const options = { maxRecordBytes: 10 };
  t.strictSame(await csv(t, 'a,b\n1,éééé\r\n', options), clean([{ a: '1', b: 'éééé' }]));
  for (const long of ['2,ééééx\n', '2,"a\nb\nc\nd\ne"\n']) {
    const { records, failure } = await csv(t, `a,b\n1,x\n${long}3,y`, options);
    t.strictSame(records, [{ a: '1', b: 'x' }]);
    t.match(failure, { code: 'RECORD_TOO_LARGE', message: /line 3: .*maxRecordBytes \(10\)/ });
  }
  const { failure } = await read(readCsv, `a,b\n1,"open\n${'2,x\n'.repeat(300_000)}`);
  t.match(failure, { code: 'RECORD_TOO_LARGE', message: /line 2: .*quote may have been left open/ });
  const { records } = await read(readCsv, `a,b\n1,"${'x""'.repeat(5e6)}"\n`);
  t.ok(records[0].b === 'x"'.repeat(5e6), 'a cell just under the limit is read');
});

/** One cell's value, or the message that refuses it. */
async function cell(text, type, options = {}, delimiter = ';') {
  const content = `n${delimiter}v\n1${delimiter}"${text}"`;
  const { records, rejects } = await read(readCsv, content, { columns: { v: type }, ...options });
  return records.length ? records[0].v : rejects[0].message;
}

t.test('a number column reads the usual spellings of a number', async (t) => {
  const numbers = {
    '12.5': 12.5,
    '12,5': 12.5,
    ' -3 ': -3,
    '+4': 4,
    '.5': 0.5,
    '0,125': 0.125,
    '1,234.5': 1234.5,
    '1.234,5': 1234.5,
    '1\u202f234,5': 1234.5,
    "1'234.50": 1234.5,
    '1,234,567': 1234567,
    '12,34,567': 1234567,
    '(5)': -5,
    '5-': -5,
    '−5': -5,
    '$1,200.00': 1200,
    '5 €': 5,
    '1.5E+3': 1500,
    '５２．５': 52.5,
    '9007199254740991': 2 ** 53 - 1,
    '0.30000000000000004': 0.1 + 0.2,
    '': null,
  };
  for (const [text, value] of Object.entries(numbers)) t.equal(await cell(text, 'number'), value, text);
  for (const text of ['1,234', '1.234'])
    t.match(await cell(text, 'number'), /line 2: .* column "v" may be .* Set decimal/);
  t.equal(await cell('1.234', 'number', {}, ','), 1.234, 'between commas, a point is the decimal mark');
  t.equal(await cell('1,234', 'number', { decimal: '.' }), 1234);
  t.equal(await cell('1,234', 'number', { decimal: ',' }), 1.234);
  for (const text of ['123456789012345678', '99999999999999.99', '1e999'])
    t.match(await cell(text, 'number'), /more digits/, text);
  for (const text of ['n/a', '0x10', '1,2,3', '-', '12%', 'Infinity', '--5'])
    t.match(await cell(text, 'number'), /is not a number/, text);
});

t.test('a date column reads the usual spellings of a date', async (t) => {
  const days = [
    '2020-03-24',
    '2020/3/24',
    '20200324',
    '24/03/2020',
    '3/24/2020',
    '24.03.2020',
    '24 Mar 2020',
    'Tue, March 24th, 2020',
  ];
  for (const text of days) t.strictSame(await cell(text, 'date'), new Date('2020-03-24'), text);
  for (const text of ['2020-03-24T14:30:00Z', '2020-03-24 16:30:00+02:00', '3/24/2020 2:30 PM']) {
    t.strictSame(await cell(text, 'date'), new Date('2020-03-24T14:30Z'), text);
  }
  t.match(await cell('03/04/2020', 'date'), /"03\/04\/2020" in column "v" .* Set dateOrder/);
  t.match(await cell('24/03/20', 'date'), /two digits/);
  t.strictSame(await cell('03/04/2020', 'date', { dateOrder: 'dmy' }), new Date('2020-04-03'));
  t.strictSame(await cell('03/04/85', 'date', { dateOrder: 'mdy' }), new Date('1985-03-04'));
  t.match(await cell('2021-02-29', 'date'), /not a day of the calendar/);
  t.match(await cell('2021-02-28 25:00', 'date'), /not a time of day/);
  t.match(await cell('43914', 'date'), /not a date/);
});

t.test('columns match in any case, and must be there', async (t) => {
  const options = { columns: { salary: 'number', id: 'string' } };
  t.strictSame(await csv(t, 'ID,Salary,Note\n01,5,x', options), clean([{ id: '01', salary: 5, Note: 'x' }]));
  t.match((await csv(t, 'id,pay\n1,5', options)).failure, {
    code: 'BAD_HEADER',
    message: /"salary".* has: "id", "pay"/,
  });
});
