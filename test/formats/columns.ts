import { readCsv } from 'ducted/etl';
import t from 'tap';
import { read } from './fixtures/read.js';

/** Reads `cells` as one typed column. A cell that is refused gives its message. */
async function column(type, cells, options = {}) {
  const content = `n,v\n${cells.map((cell, index) => `${index},"${cell.replaceAll('"', '""')}"\n`).join('')}`;
  const { records, rejects, warnings } = await read(readCsv, content, { columns: { v: type }, ...options });
  const values = [];
  for (const { n, v } of records) values[n] = v instanceof Date ? v.toISOString() : v;
  for (const { line, message } of rejects) values[line - 2] = message;
  return { values, warnings };
}

const many = (cell) => Array(300).fill(cell);

t.test('a number with two readings follows the decimal mark that its column shows', async (t) => {
  const cases = [
    [
      ['1.500', '2.250,75'],
      [1500, 2250.75],
    ],
    [
      ['1,204.50', '25,000'],
      [1204.5, 25000],
    ],
    [
      ['25,000', '3.5'],
      [25000, 3.5],
    ],
    [
      ['1,500', '2,5'],
      [1.5, 2.5],
    ],
    [
      ['1,000,000', '1,500'],
      [1e6, 1500],
    ],
    [
      ['1.500', '2.250'],
      [1.5, 2.25],
    ],
  ];
  for (const [cells, values] of cases)
    t.strictSame(await column('number', cells), { values, warnings: [] }, cells.join());
  t.equal(
    (await column('number', [...many('7'), '3.5', '25,000'])).values.at(-1),
    25000,
    'past the sample too',
  );
  t.match((await column('number', ['25,000', '7'])).values[0], /Set decimal/, 'with nothing shown');
  t.match(
    (await column('number', ['1.5', '2,5', '1,500'])).values[2],
    /Set decimal/,
    'with both marks shown',
  );
});

t.test(
  'a decimal comma that comes after a point was assumed gives a warning that names both lines',
  async (t) => {
    const { warnings } = await column('number', [...many('1.500'), '2.250,75', '3,5']);
    t.equal(warnings.length, 1);
    t.match(warnings[0], /line 302: .*"1.500" on line 2 .*Set decimal/);
  },
);

t.test('a date with two readings follows the order that its column shows', async (t) => {
  const days = async (cells) => (await column('date', cells)).values.map((value) => value.slice(0, 10));
  t.strictSame(await days(['25/03/2024', '04/03/2024']), ['2024-03-25', '2024-03-04']);
  t.strictSame(await days(['04/03/2024 10:00', '03/25/2024 10:00']), ['2024-04-03', '2024-03-25']);
  t.equal((await days([...many('2024-01-01'), '25/03/2024', '04/03/2024'])).at(-1), '2024-03-04');
  t.match((await column('date', ['25/03/2024', '03/25/2024', '04/03/2024'])).values[2], /Set dateOrder/);
  t.match((await column('date', ['03.25.2024'])).values[0], /dateOrder: 'mdy'/);
});

t.test('a number may have a currency in signs or letters, and a sign set apart', async (t) => {
  const numbers = {
    '+ $7.50': 7.5,
    '- $5.00': -5,
    '$ (5.00)': -5,
    '7.50+': 7.5,
    'CHF 1’200.50': 1200.5,
    '-12,50 EUR': -12.5,
    'USD-5': -5,
    '5.00USD': 5,
    '$5.00 USD': 5,
    'R$ 1.234,56': 1234.56,
    '-US$5': -5,
    'kr. 12,50': 12.5,
    '1 200 zł': 1200,
    'Rs.500': 500,
    '500円': 500,
    '12,-': 12,
    '\u200e-5': -5,
    '="12.5"': 12.5,
    "'-5": -5,
  };
  for (const [text, value] of Object.entries(numbers))
    t.equal((await column('number', [text])).values[0], value, text);
  for (const text of ['5 kg', '5 DR', '5k', '5 EUR 50', '5$5', 'EUR', 'ABC123', '5 EUR USD', '+-5']) {
    t.match((await column('number', [text])).values[0], /is not a number/, text);
  }
});

t.test('a date may be written in CJK, and have a named zone', async (t) => {
  const moments = {
    '2024年3月4日': '2024-03-04T00:00:00.000Z',
    '2024. 03. 04.': '2024-03-04T00:00:00.000Z',
    'Mar 4, 2024 3:04:05 PM PST': '2024-03-04T23:04:05.000Z',
    '2024/03/04 3:04:05 p.m. GMT+1': '2024-03-04T14:04:05.000Z',
    '2024-03-04 15:04 +0530': '2024-03-04T09:34:00.000Z',
  };
  for (const [text, iso] of Object.entries(moments))
    t.equal((await column('date', [text])).values[0], iso, text);
  t.match(
    (await column('date', ['2024-03-04 15:04 CST'])).values[0],
    /is not a date/,
    'CST names several zones',
  );
});

t.test('a mark for a missing value is refused, naming nullValues, which makes it null', async (t) => {
  const nullValues = ['NA', 'NULL', '\\N', '--'];
  for (const type of ['number', 'date']) {
    t.match((await column(type, ['NA'])).values[0], /set nullValues: \['NA'\]/, type);
    t.strictSame((await column(type, nullValues, { nullValues })).values, [null, null, null, null], type);
  }
  t.strictSame((await column('string', ['NA'], { nullValues })).values, ['NA'], 'text is left alone');
});
