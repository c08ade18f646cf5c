// Files shaped like the exports of banks, shops, surveys and governments. Their content is invented.
import { readCsv } from 'ducted/etl';
import t from 'tap';
import { clean, read, readEveryWay } from './fixtures/read.js';

const csv = (t, content, options?) => readEveryWay(t, readCsv, content, options);
const lines = (count, line) => Array.from({ length: count }, (_, index) => `${line(index + 1)}\n`).join('');

/** Asserts that `outcome` has these records, no bad row, and one warning for each pattern. */
function assertRead(t, outcome, records, warnings, name) {
  t.strictSame({ ...outcome, warnings: [] }, clean(records), name);
  t.equal(outcome.warnings.length, warnings.length, `${name}: ${outcome.warnings.join(' ')}`);
  for (const [index, pattern] of warnings.entries()) t.match(outcome.warnings[index], pattern, name);
}

const table = 'Date,Payee,Amount\n2024-03-01,Corner shop,-5.00\n2024-03-02,Salary,900.00\n';
const payments = [
  { Date: '2024-03-01', Payee: 'Corner shop', Amount: '-5.00' },
  { Date: '2024-03-02', Payee: 'Salary', Amount: '900.00' },
];

t.test('a preamble is skipped, with a warning whose skipLines reads the same records', async (t) => {
  const preambles = {
    'labels and values': 'Account name,Everyday\nCurrency,EUR\nHolder,Household\n\n',
    'labels and values with no blank line': 'Account name,Everyday\nCurrency,EUR\n',
    'labels and values padded by a spreadsheet': 'Account name,Everyday,\nCurrency,EUR,\n,,\n',
    'quoted labels that end in a delimiter': '"Source","Survey",\n\n"Updated","2024-06-28",\n\n',
    'forty labels and values': `${lines(40, (n) => `Field ${n},value ${n}`)}\n`,
    'sixty comments': lines(60, (n) => `# remark ${n}, with a comma`),
    'six hundred comments': lines(600, (n) => `## remark ${n}, with a comma`),
    'thirty lines of text': `${lines(30, (n) => `Line ${n} of the terms`)}\n`,
    'a summary of balances':
      'Description,,Sum\nOpening balance,,"1,000.00"\nCredits,,900.00\nDebits,,-5.00\n\n',
    'a wider table of one row': 'lat,lon,height,zone\n52.5,13.4,38,CET\n\n',
    'a title and blocks of labels':
      'Statement\n\nBank,Example\nBranch,North\nKind,Current\n\nFrom,2024-03-01\nTo,2024-03-31\n\n',
    'sentences with more commas than the table':
      'Terms, fees, rates, and limits apply\nDates, sums, names, and notes\n\n',
    'another delimiter': 'Account;Everyday\nCurrency;EUR\n\n',
  };
  const third = { Date: '2024-03-03', Payee: 'Rent', Amount: '-400.00' };
  for (const [name, preamble] of Object.entries(preambles)) {
    const content = `${preamble}${table}2024-03-03,Rent,-400.00\n`;
    const skipLines = preamble.split('\n').length - 1;
    assertRead(t, await csv(t, content), [...payments, third], [`Set skipLines: ${skipLines} `], name);
    t.strictSame(await csv(t, content, { skipLines }), clean([...payments, third]), name);
  }
});

t.test('a header of years, of two columns or with no rows is found below a preamble', async (t) => {
  const years = '"Source","Survey",\n\n"Updated","2024-06-28",\n\n"Place","2021","2022",\n"North","5","6",\n';
  assertRead(t, await csv(t, years), [{ Place: 'North', 2021: '5', 2022: '6' }], [/skipLines: 4/], 'years');
  const series = 'Series,Bank rate\nUnit,Percent\n\nDay,Rate\n2024-01-01,5.25\n2024-02-01,5.00\n';
  const rates = [
    { Day: '2024-01-01', Rate: '5.25' },
    { Day: '2024-02-01', Rate: '5.00' },
  ];
  assertRead(t, await csv(t, series), rates, [/skipLines: 3/], 'two columns');
  assertRead(
    t,
    await csv(t, 'Account,Everyday\nCurrency,EUR\n\nDate,Payee,Amount\n'),
    [],
    [/skipLines: 3/],
    'no rows',
  );
});

t.test('a wide header is found below decimal commas or a summary, and above a long footer', async (t) => {
  const bookings =
    'Day;Kind;Payee;Note;Sum;Unit\n02.01.2024;Card;Shop;a;-5,00;EUR\n03.01.2024;Pay;Firm;b;50,00;EUR\n';
  const files = {
    'decimal commas': [
      'Bookings;;;Customer: 1\nJanuary\nLast balance;;;;1.000,00;EUR\nPending ones are left out.\n',
      'Total;1.045,00\n',
    ],
    'a summary of three columns': [
      'Example Bank;\n\n#Turnover;#Count;#Sum;\nIn;1;50,00;\nOut;1;5,00;\nAll;2;45,00;\n\n',
      '',
    ],
    'more footer than table': ['Statement\nAccount 1\n', '-----\n2 bookings\nIn: 1\nOut: 1\nMade today\n'],
  };
  for (const [name, [preamble, footer]] of Object.entries(files)) {
    const { records, rejects, warnings } = await csv(t, preamble + bookings + footer);
    t.strictSame([records.map(({ Sum }) => Sum), rejects], [['-5,00', '50,00'], []], name);
    t.match(warnings[0], `Set skipLines: ${preamble.split('\n').length - 1} `, name);
  }
});

t.test('a table is not taken for the preamble of what follows it', async (t) => {
  const wider = '\nDay,Kind,Units,Price\n2024-03-01,buy,1,2.5\n2024-03-02,sell,1,3.5\n';
  const tables = {
    'three columns': [table, 2],
    'ids and names': [`id,name\n${lines(3, (n) => `${n},item`)}`, 3],
    'many names and amounts': [`name,sum\n${lines(15, (n) => `item,${n}`)}`, 15],
  };
  for (const [name, [first, count]] of Object.entries(tables)) {
    const { records, rejects, warnings } = await csv(t, first + wider);
    t.strictSame([records.length, rejects.length, warnings], [count, 3, []], name);
  }
});

t.test('a header whose first columns have no names is not taken for a title', async (t) => {
  t.strictSame(
    await csv(t, ',city\nann,Leeds\nbob,Oslo\n'),
    clean([
      { column1: 'ann', city: 'Leeds' },
      { column1: 'bob', city: 'Oslo' },
    ]),
  );
  const { records, warnings } = await csv(t, ',,city\nuk,ann,Leeds\nno,bob,Oslo\nit,cy,Rome\n');
  t.strictSame([records.map(({ city }) => city), warnings], [['Leeds', 'Oslo', 'Rome'], []]);
});

t.test('a footer is skipped, with a warning whose skipFooter reads the same records', async (t) => {
  const footers = {
    'a date of download': ['\nDownloaded on 3 March 2024\n', 1],
    'a source with no blank line': ['Source: Office of Figures\n', 1],
    'a count of rows': ['(2 rows)\n', 1],
    'a short total': ['Total,895.00\n', 1],
    'a closing balance': ['\nBalance on 31 March,895.00\n', 1],
    'notes padded by a spreadsheet': [',,\nNotes:,,\nSums are rounded,,\n', 2],
    'a disclaimer with commas': [
      '\nThe figures here are for information, not advice, and may, at times, be late\n',
      1,
    ],
    'a quoted disclaimer of several lines': [
      '\n"The figures here are\nfor information only."\n\n"Date downloaded 03/03/2024"\n',
      2,
    ],
    'numbered footnotes': [
      '\nFootnotes:\n1,"Sums are rounded to the nearest cent."\n2,"Dates are those of the booking day."\n',
      3,
    ],
    'the end of the report': ['*** End of report ***\n', 1],
  };
  for (const [name, [footer, skipFooter]] of Object.entries(footers)) {
    assertRead(t, await csv(t, table + footer), payments, [`Set skipFooter: ${skipFooter} `], name);
    t.strictSame(await csv(t, table + footer, { skipFooter }), clean(payments), name);
  }
  const { rejects } = await csv(t, `${table}\nDownloaded on 3 March\n`, { skipFooter: 0 });
  t.strictSame(
    rejects.map(({ line }) => line),
    [5],
    'skipFooter: 0 turns the guess off',
  );
});

t.test('a few words are part of the footer if a note follows them', async (t) => {
  const outcome = await csv(t, 'Name,Stage\nAnn,Won\n\nMy report\nCopyright 2024 Example\nExample\n');
  assertRead(
    t,
    outcome,
    [{ Name: 'Ann', Stage: 'Won' }],
    [/line 4: .*skipFooter: 3 /],
    'the name of a report',
  );
});

t.test('a row that is cut short, or a note between records, is a bad row and no footer', async (t) => {
  const endings = [
    '2024-03-03,Ren',
    '\n2024-03-03,Rent\n',
    '2024-0',
    'Ren',
    '\nSource: the bank\n2024-03-03,Rent,-4.00\n',
  ];
  for (const ending of endings) {
    const { rejects, warnings } = await csv(t, table + ending);
    t.strictSame([rejects.map(({ code }) => code), warnings], [['BAD_ROW'], []], JSON.stringify(ending));
  }
  const { rejects } = await csv(t, 'name,email,phone\nAnn,ann@example.org,555\nThe Corner Shop Ltd');
  t.equal(rejects.length, 1, 'a name of several words');
  const apart = await csv(t, 'name,email,phone\nAnn,ann@example.org,555\n\nBob\nCy');
  t.strictSame(
    [apart.rejects.length, apart.warnings],
    [2, []],
    'names after a blank row, with no note below',
  );
});

t.test('a total or a note that fits the header is a record, with a warning', async (t) => {
  const endings = [
    'Transactions Total,,895.00',
    ',Gesamtsumme,895.00',
    'Total for March,all,895.00',
    'Source: the bank,,',
    ',,895.00',
    'Solde au 02/03/2024,,895.00',
  ];
  for (const ending of endings) {
    const { records, warnings } = await csv(t, table + ending);
    t.strictSame([records.length, warnings.length], [3, 1], ending);
    t.match(warnings[0], /line 4: .* read as a record.*skipFooter: 1/, ending);
  }
  t.match((await csv(t, `${table}Total,,895.00\n\nDownloaded on 3 March\n`)).warnings[0], /skipFooter: 2/);
  t.strictSame((await csv(t, 'shop,sum\nCafe,1\nTotal Wine,2\n')).warnings, [], 'a shop is no total');
  const typed = await csv(t, `${table}Total,,895.00\n`, { columns: { Date: 'date' } });
  t.strictSame([typed.records.length, typed.rejects], [2, []], 'a total in a date column is a footer');
});

t.test(
  'several totals, a total above a disclaimer and units above footnotes each give a warning',
  async (t) => {
    const totals = await csv(t, `Campaign,Clicks\nSpring,5\n${lines(5, (n) => `Total: Network ${n},1`)}`);
    t.match(totals.warnings.join(), /look like totals, but are read as records.*skipFooter/);

    const closed = await csv(t, `${table}\n,Closing balance,895.00\n\nMade under section 7 of the act\n`);
    t.strictSame([closed.records.length, closed.rejects], [3, []]);
    t.match(closed.warnings[0], /line 5: .* looks like a total.*skipFooter: 2/);

    const units = await csv(
      t,
      'Place,Men,Women\n,Persons,\nNorth,5,6\nSouth,7,8\n\nNotes:\nAll are estimates\n',
    );
    t.match(units.warnings[0], /line 2: .*second header/);
  },
);

t.test('a first row that looks like data gives a warning that names header', async (t) => {
  const headless = [
    '05/21/2024,CORNER SHOP,1.96\n05/22/2024,CAFE,2.00\n',
    '"05/21/2024","-5.00","*","","SHOP"\n"05/22/2024","9.00","*","","CAFE"\n',
    '1;Ann\n2;Bob\n',
    'Ann,ann@example.org\nBob,bob@example.org\n',
    'Ann,1985\nBob,1990\n',
    '21 May 2024,SHOP,$1.96\n',
    '17\n23\n',
  ];
  for (const content of headless) {
    t.match((await csv(t, content)).warnings.join(), /line 1: .* looks like data.*header: false/, content);
    t.strictSame((await csv(t, content, { header: true })).warnings, [], 'header: true confirms it');
  }
  const headed = [
    'Region,2021,2022\nNorth,1,2\n',
    'Region,2021\nNorth,7\n',
    'Place,1/22/20,1/23/20\nNorth,0,4\n',
    'who,1,2,3\nAnn,5,4,5\n',
    'id,0.5\n1,7.5\n',
  ];
  for (const content of headed) t.strictSame((await csv(t, content)).warnings, [], content);
});

t.test('a second header row is a record, with a warning', async (t) => {
  const cases = {
    'Day,Rain,Wind\n,mm,km/h\n2024-03-01,1.5,20\n': [2],
    'Start,Q1\nStart Date,How was it?\n"{""ImportId"":""start""}","{""ImportId"":""QID1""}"\n2024-03-01,fine\n':
      [2, 3],
    'Respondent,Why?\n,Open-Ended Response\n101,because\n': [2],
    'Place,Q1,Q2\n,Persons,\nNorth,5,6\n': [2],
    'id,name\n--,----\n1,tea\n': [2],
    'id,qty\nx,1\n2,3\n': [],
  };
  for (const [content, expected] of Object.entries(cases)) {
    const { warnings } = await csv(t, content);
    t.strictSame(
      warnings.map((text) => Number(/line (\d+): .* second header/.exec(text)?.[1])),
      expected,
      content,
    );
  }
});

t.test(
  'a series below labels, with no header of its own, gives a warning whose options read it',
  async (t) => {
    const content = 'Title,Bank rate\nCode,BR1\nUnit,Percent\nNotes,\n2023,5.25\n2024 Q1,5.00\n';
    t.match((await csv(t, content)).warnings.join(), /line 5: .* preamble.*skipLines: 4 .*header/);
    t.strictSame(
      await csv(t, content, { skipLines: 4, header: ['period', 'rate'] }),
      clean([
        { period: '2023', rate: '5.25' },
        { period: '2024 Q1', rate: '5.00' },
      ]),
    );
  },
);

t.test('one column whose rows all hold a delimiter gives a warning', async (t) => {
  const warningsOf = async (...args: [string, object?]) => (await csv(t, ...args)).warnings.join();
  t.match(await warningsOf('id^name\n1^tea\n'), /read as one column.*delimiter: '\^'/);
  t.match(await warningsOf('"id,name"\n"1,""tea, green"""\n'), /each whole row in quotes/);
  t.equal(await warningsOf('id^name\n1^tea\n', { delimiter: ',' }), '');
  t.equal(await warningsOf('"City, State"\n"Salem, Oregon"\n'), '');
});

t.test('columns of one name are all kept, and the later ones renamed', async (t) => {
  const records = [{ Buy: '1', 'Cur.': 'BTC', 'Cur._3': 'EUR', 'Cur._2': 'x', 'Cur._4': 'USD' }];
  const outcome = await csv(t, 'Buy,Cur.,Cur.,Cur._2,Cur.\n1,BTC,EUR,x,USD\n');
  assertRead(t, outcome, records, [/"Cur." to "Cur._3", "Cur." to "Cur._4"/], 'renamed');
  t.strictSame((await csv(t, ',column1\n1,2\n')).records, [{ column1_2: '1', column1: '2' }]);
});

t.test('rows may end in delimiters that the header lacks, or have tabs beside their quotes', async (t) => {
  const forms = {
    'one delimiter': table.replaceAll('0\n', '0,\n'),
    'two delimiters': table.replaceAll('0\n', '0,,\n'),
    'a delimiter and a space': table.replaceAll('0\n', '0, \n'),
    'a tab after a quote': table.replace(/,(\w[\w ]+),(?=-?\d)/g, ',"$1"\t,'),
    'a tab before a quote': table.replace(/,(\w[\w ]+),(?=-?\d)/g, ',\t"$1",'),
  };
  for (const [name, content] of Object.entries(forms))
    t.strictSame(await csv(t, content), clean(payments), name);
  const { rejects } = await csv(t, `${forms['one delimiter']}2024-03-03,Lee, Ann,,\n`);
  t.strictSame(
    rejects.map(({ line }) => line),
    [4],
    'a shifted row is still bad',
  );
});

t.test('rows of other widths are bad rows that name ragged, which reads them', async (t) => {
  const content = 'a,b,c\n1,2\n1,2,3\n1,2,3,4\n';
  const { rejects } = await csv(t, content);
  t.strictSame(
    rejects.map(({ message }) => message.includes('ragged: true')),
    [true, true],
  );
  const records = [
    { a: '1', b: '2', c: null },
    { a: '1', b: '2', c: 3 },
    { a: '1', b: '2', c: 3, column4: '4' },
  ];
  t.strictSame(await csv(t, content, { ragged: true, columns: { c: 'number' } }), clean(records));
});

t.test('between tabs, a stray quote swallows no rows', async (t) => {
  const columns = {
    'closed by a later row': ['"so it begins', 'plain', 'pipe 12"', 'last'],
    'closed by the next row': ['"so it begins', 'pipe 12"'],
    'never closed': ['"so it begins', ...Array(50).fill('plain')],
    'closed early': ['"Odd Al" live', 'plain'],
  };
  for (const [name, texts] of Object.entries(columns)) {
    const content = `id\ttext\tn\n${lines(texts.length, (n) => `${n}\t${texts[n - 1]}\t5`)}`;
    const records = texts.map((text, index) => ({ id: `${index + 1}`, text, n: '5' }));
    assertRead(t, await csv(t, content), records, [/line 2: .*quote: false/], name);
    t.strictSame(await csv(t, content, { quote: false }), clean(records), name);
  }
  const swallowing = 'id\ttext\n1\t"a\n2\tb"\n';
  t.strictSame(await csv(t, swallowing, { quote: '"' }), clean([{ id: '1', text: 'a\n2\tb' }]));
  t.strictSame(await csv(t, 'id\ttext\n1\t"two\nlines"\n'), clean([{ id: '1', text: 'two\nlines' }]));
  const long = await read(readCsv, `id\ttext\n1\t"open\n${'2\tx\n'.repeat(20_000)}`, {
    maxRecordBytes: 50_000,
  });
  t.strictSame([long.records.length, long.failure], [20_001, undefined], 'it is found before the limit');
});

t.test('between commas, a quoted cell that looks like rows is one cell, with a warning', async (t) => {
  const outcome = await csv(t, 'id,text\n1,"so\n2,plain\n3,12"\n');
  assertRead(t, outcome, [{ id: '1', text: 'so\n2,plain\n3,12' }], [/up to 4.*quote: false/], 'rows');
  t.strictSame(
    await csv(t, 'id,to\n1,"High St\nLeeds, UK"\n'),
    clean([{ id: '1', to: 'High St\nLeeds, UK' }]),
  );
});

t.test('backslash escapes and single quotes are read, with a warning', async (t) => {
  const escaped = 'id,text\n1,"say \\"hi\\", then \\\\"\n2,a\\,b\n';
  const records = [
    { id: '1', text: 'say "hi", then \\' },
    { id: '2', text: 'a,b' },
  ];
  assertRead(t, await csv(t, escaped), records, [/line 2: .*escape: '\\\\'/], 'backslashes');
  t.strictSame(await csv(t, escaped, { escape: '\\' }), clean(records));
  t.strictSame(await csv(t, 'id,dir\n1,"C:\\temp\\"\n'), clean([{ id: '1', dir: 'C:\\temp\\' }]));
  const late = await read(readCsv, `id,text\n${'1,x\n'.repeat(300)}2,"say \\"hi\\" now"\n`);
  t.match(
    late.rejects[0].message,
    /line 302: .*escape: '\\\\'/,
    'past the sample, the bad row names the option',
  );

  const single = "'id','name'\n'1','O''Neil, Ann'\n";
  assertRead(t, await csv(t, single), [{ id: '1', name: "O'Neil, Ann" }], [/quote: "'"/], 'single quotes');
});
