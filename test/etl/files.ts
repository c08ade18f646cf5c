import { once } from 'node:events';
import fs from 'node:fs';
import { join } from 'node:path';
import { PassThrough, Readable, Writable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { pathToFileURL } from 'node:url';
import { createGunzip, gzipSync } from 'node:zlib';
import { etl, readCsv, readJson, readJsonl, take, writeCsv, writeJsonl } from 'ducted/etl';
import t from 'tap';
import { exactly } from '../support/patterns.js';
import { runNode, spawnNode, succeed } from '../support/process.js';

const table = 'a,b\n1,é\n2,y\n';
const rows = [
  { a: '1', b: 'é' },
  { a: '2', b: 'y' },
];
const collect = (component, input?) => etl().use(component).collect(input);
const contentOf = (path) => fs.readFileSync(path, 'utf8');
const program = (code) => [
  '--input-type=module',
  '-e',
  `import { etl, writeCsv, writeJsonl } from 'ducted/etl'; ${code}`,
];

/** A job, and the rejections of its runs. */
function rejecting(component) {
  const rejects = [];
  return {
    rejects,
    job: etl<unknown>()
      .use(component)
      .onReject((rejection) => void rejects.push(rejection)),
  };
}

async function written(writer, records, options?) {
  const stream = new PassThrough();
  return (await Promise.all([text(stream), collect(writer(stream, options), records)]))[0];
}

t.test('a reader takes a path, bytes, a stream or a function', async (t) => {
  const path = join(t.testdir({ 'in.csv': table }), 'in.csv');
  const sources = {
    path,
    URL: pathToFileURL(path),
    bytes: Buffer.from(table),
    strings: ['\ufeffa,b\n1,', 'é\n2,y'],
    'a Node stream': Readable.from([gzipSync(table)]).pipe(createGunzip()),
    'a web stream': new Response(table).body,
    'a function': async () => path,
  };
  for (const [name, source] of Object.entries(sources))
    t.strictSame(await collect(readCsv(source)), rows, name);
  t.strictSame(await collect(readCsv(path), [{}, {}]), [...rows, ...rows], 'once for each record');
});

t.test('a bad row or file is named', async (t) => {
  const folder = t.testdir({ 'bad.csv': 'a,b\n1\n2,y\n', 'good.csv': table });
  const [bad, absent, good] = ['bad.csv', 'absent.csv', 'good.csv'].map((name) => join(folder, name));
  await t.rejects(collect(readCsv(bad)), { code: 'BAD_ROW', line: 2, message: `${bad}, line 2:` });
  await t.rejects(collect(readCsv(folder)), { code: 'CANNOT_READ', message: folder });
  for (const source of [absent, () => absent]) {
    await t.rejects(rejecting(readCsv(source)).job.collect(), {
      code: 'CANNOT_READ',
      cause: { code: 'ENOENT' },
    });
  }
  const { job, rejects } = rejecting(readCsv<string>((path) => path));
  t.strictSame(await job.collect([bad, absent, good]), [rows[1], ...rows]);
  t.match(
    rejects,
    exactly(
      { record: '1', file: bad, line: 2, stage: 'readCsv' },
      { record: absent, file: absent, error: { code: 'CANNOT_READ' } },
    ),
  );
});

t.test('a stream that breaks off fails the run, and its last part is no record', async (t) => {
  async function* broken() {
    yield `${table}3,cut sh`;
    throw new Error('reset');
  }
  const seen = [];
  const { job } = rejecting(readCsv(broken()));
  await t.rejects(job.use((row) => void seen.push(row)).collect(), /reset/);
  t.strictSame(seen, rows);
});

t.test('a stream that failed before the run, or was used before, fails it', async (t) => {
  const absent = join(t.testdir(), 'no/file');
  const streams = [fs.createReadStream(absent), fs.createWriteStream(absent)] as const;
  const components = [readCsv(streams[0]), writeCsv(streams[1])];
  await Promise.all(streams.map((stream) => new Promise<void>((resolve) => stream.on('close', resolve))));
  for (const component of components) await t.rejects(collect(component, rows), { code: 'ENOENT' });
  for (const component of [readCsv(Readable.from([table])), writeCsv(new PassThrough())]) {
    await collect(component, rows);
    await t.rejects(collect(component, rows), { code: 'STREAM_USED' });
  }
});

t.test('records of a slow source go on at once, and leaving closes it', async (t) => {
  const starts = [
    [readCsv, 'a,b\n1,é\n'],
    [readJsonl, '{"a":"1","b":"é"}\n'],
    [readJson, '[{"a":"1","b":"é"},'],
  ];
  for (const [reader, start] of starts as [typeof readJson, string][]) {
    const source = new PassThrough();
    source.write(start);
    t.strictSame(await etl().use(reader(source)).use(take(1)).collect(), [rows[0]]);
    t.ok(source.destroyed);
  }
});

t.test('a source that pauses or fails releases what was held back to guess from', async (t) => {
  const paused = new PassThrough();
  paused.write(Buffer.from(table, 'latin1'));
  const job = etl().use(readCsv(paused)).use(take(2));
  job.on('ducted:warn', () => {});
  t.strictSame(await job.collect(), rows, 'a legacy encoding does not wait for its sample');

  function* failing() {
    yield table;
    throw new Error('cable pulled');
  }
  const seen = [];
  await t.rejects(
    etl()
      .use(readCsv(failing()))
      .use((row) => void seen.push(row))
      .run(),
    /cable pulled/,
  );
  t.strictSame(seen, rows);
});

t.test('every reader unpacks gzip, and fails on a file that is cut short or damaged', async (t) => {
  const packed = gzipSync(table);
  const path = join(t.testdir({ 'table.dat': packed }), 'table.dat');
  t.strictSame(await collect(readCsv(path)), rows, 'by its bytes, whatever its name');
  t.strictSame(await collect(readJsonl([gzipSync('1\n'), gzipSync('2\n')])), [1, 2], 'several members');
  t.strictSame(
    await collect(readJson([gzipSync('[1]'), Buffer.alloc(9), Buffer.alloc(9)])),
    [1],
    'padded with zeros',
  );
  for (const bytes of [packed.subarray(0, -9), packed.with(-5, packed.at(-5) ^ 1)]) {
    await t.rejects(collect(readCsv(bytes)), {
      code: 'CANNOT_READ',
      message: /gzip data is cut short or damaged/,
    });
  }
});

t.test('columns named for years keep their order from readCsv to writeCsv', async (t) => {
  const path = join(t.testdir(), 'out.csv');
  const years = 'Region,2022,2021,Note\nNorth,1,2,x\n';
  const headerAfter = async (stage) => {
    await etl()
      .use(readCsv([years]))
      .use(stage)
      .use(writeCsv(path))
      .run();
    return contentOf(path).split('\n')[0];
  };
  t.equal(await headerAfter((row) => row), 'Region,2022,2021,Note');
  t.equal(await headerAfter((row) => ({ id: 1, ...row, sum: 3 })), 'id,Region,2022,2021,Note,sum');
  t.equal(await headerAfter(({ Region, ...rest }) => ({ place: Region, ...rest })), 'place,2022,2021,Note');
  await etl()
    .use(writeCsv(path))
    .run(await collect(readCsv([years])));
  t.equal(contentOf(path), years, 'also from one job to another');
});

t.test('an abort ends a run whose streams never answer', async (t) => {
  const controller = new AbortController();
  let cancelled = false;
  const source = new ReadableStream({
    start: (stream) => stream.enqueue(table),
    cancel: () => void (cancelled = true),
  });
  const sink = new Writable({ highWaterMark: 1, write: () => controller.abort(new Error('stop')) });
  await t.rejects(etl().use(readCsv(source)).use(writeCsv(sink)).collect(undefined, controller), /stop/);
  t.strictSame([cancelled, sink.destroyed], [true, true]);
});

t.test('an endless record is refused at once', async (t) => {
  function* endless() {
    for (;;) yield 'x'.repeat(1000);
  }
  for (const reader of [readCsv, readJsonl, readJson] as (typeof readJson)[]) {
    await t.rejects(collect(reader(endless(), { maxRecordBytes: 5000 })), { code: 'RECORD_TOO_LARGE' });
  }
});

t.test('a slow sink holds the reader back', async (t) => {
  let [read, sunk, lead] = [0, 0, 0];
  function* source() {
    for (; read < 20_000; read += 100) yield '{"a":1}\n'.repeat(100);
  }
  const write = (chunk, _, done) => {
    lead = Math.max(lead, read - (sunk += chunk.length / 8));
    setImmediate(() => done());
  };
  await etl()
    .use(readJsonl(source()))
    .use(writeJsonl(new Writable({ highWaterMark: 100, write })))
    .run();
  t.equal(sunk, 20_000);
  t.ok(lead < 1000, `it ran ${lead} records ahead`);
});

t.test('the writers give each kind of value its documented form', async (t) => {
  const record = {
    _headers: { type: 'x' },
    id: 123456789012345678n,
    at: new Date(0),
    ok: true,
    none: null,
    n: -1.5,
    tags: new Set(['a']),
    map: new Map([['k', 1n]]),
    error: Object.assign(new Error('no'), { code: 'E' }),
    note: 'a "b"\n',
  };
  t.equal(
    await written(writeCsv, [record]),
    'id,at,ok,none,n,tags,map,error,note\n' +
      '123456789012345678,1970-01-01T00:00:00.000Z,true,,-1.5,"[""a""]","{""k"":1}",no,"a ""b""\n"\n',
  );
  t.equal(
    await written(writeJsonl, [record]),
    '{"id":123456789012345678,"at":"1970-01-01T00:00:00.000Z","ok":true,"none":null,"n":-1.5,"tags":["a"],"map":{"k":1},' +
      '"error":{"name":"Error","code":"E","message":"no"},"note":"a \\"b\\"\\n"}\n',
  );
  t.equal(
    await written(writeCsv, rows, { columns: ['b', 'constructor'], delimiter: ';' }),
    'b;constructor\né;\ny;\n',
  );
  t.equal(await written(writeCsv, [], { columns: ['a', 'b'] }), 'a,b\n');
  t.equal(await written(writeCsv, []), '');
  t.equal((await collect(writeJsonl(new PassThrough()), [record]))[0], record, 'the record goes on as it is');
});

t.test('a formula stays text', async (t) => {
  const formulas = ['=1+1', '+A1', '-2+3', '@SUM(A1)', ' =1', '\t1', '\r1', '＝1'];
  const harmless = ['-5', '-1.5e3', '-1,5', '+4915112345', '-', 'a=b'];
  const records = [...formulas, ...harmless].map((cell) => ({ '=key': cell }));
  const back = async (options) => collect(readCsv([await written(writeCsv, records, options)]));
  t.strictSame(
    await back({}),
    [...formulas.map((cell) => `'${cell}`), ...harmless].map((cell) => ({ "'=key": cell })),
  );
  t.strictSame(await back({ escapeFormulas: false }), records);
});

t.test('a late key widens a file, and is refused by a stream', async (t) => {
  const path = join(t.testdir(), 'out.csv');
  const records = [...Array.from({ length: 20_000 }, () => ({ a: 'é,\n' })), { b: '2', a: '1' }, { c: '3' }];
  await collect(writeCsv(path, { bom: true }), records);
  t.ok(contentOf(path) === `\ufeffa,b,c\n${'"é,\n",,\n'.repeat(20_000)}1,2,\n,,3\n`);
  t.strictSame(fs.readdirSync(t.testdirName), ['out.csv']);
  await t.rejects(collect(writeCsv(new PassThrough()), [{ a: 1 }, { b: 2 }]), {
    code: 'NEW_COLUMN',
    message: /"b".*columns option.*record 2/,
  });
});

t.test('a record that cannot be written is rejected, and leaves no trace', async (t) => {
  const path = join(t.testdir(), 'out');
  const circle: Record<string, unknown> = {};
  circle.self = circle;
  const bad = [circle, { at: new Date(NaN) }, () => {}];
  for (const [writer, content] of [
    [writeCsv, table],
    [writeJsonl, '{"a":"1","b":"é"}\n{"a":"2","b":"y"}\n'],
  ] as const) {
    const { job, rejects } = rejecting(writer(path));
    t.strictSame(await job.collect([rows[0], ...bad, rows[1]]), rows);
    t.strictSame(
      rejects.map(({ record }) => record),
      bad,
    );
    t.equal(contentOf(path), content);
  }
});

t.test('a file appears whole or not at all', async (t) => {
  const folder = t.testdir({ 'out.csv': 'old' });
  const path = join(folder, 'out.csv');
  const controller = new AbortController();
  const refuse = () => Promise.reject(new Error('refused'));
  const endings = {
    'a later stage fails': refuse,
    'a later flush fails': { flush: refuse },
    'the run is aborted': () => controller.abort(new Error('refused')),
  };
  for (const [name, ending] of Object.entries(endings)) {
    await t.rejects(
      etl()
        .use(writeCsv(path))
        .use(ending as never)
        .collect(rows, controller),
      /refused/,
      name,
    );
    t.strictSame([contentOf(path), fs.readdirSync(folder)], ['old', ['out.csv']]);
  }
  await etl()
    .use(writeCsv(path))
    .use({ flush: () => void t.equal(contentOf(path), 'old') })
    .run(rows);
  t.strictSame([contentOf(path), fs.readdirSync(folder)], [table, ['out.csv']]);
  await etl().use(readCsv(path)).use(take(1)).use(writeCsv(path)).run();
  t.equal(contentOf(path), 'a,b\n1,é\n', 'so a job can replace its own input');
});

t.test('a killed process leaves the old file', async (t) => {
  const folder = t.testdir({ 'out.csv': 'old' });
  const child = spawnNode([
    ...program(`
      const stall = ({ n }) => n === 20_000 ? new Promise(() => setInterval(console.log, 10, 'under way')) : null;
      const records = Array.from({ length: 30_000 }, (_, n) => ({ n, text: 'x'.repeat(100) }));
      await etl().use(writeCsv(process.argv[1])).use(stall).run(records);`),
    join(folder, 'out.csv'),
  ]);
  await child.printed(/under way/);
  child.kill('SIGKILL');
  await child.ended;
  t.equal(contentOf(join(folder, 'out.csv')), 'old');
  t.match(fs.readdirSync(folder).sort(), exactly(/^\.out\.csv\.\w+\.tmp$/, 'out.csv'));
});

t.test('runs at the same time leave the file of one of them', async (t) => {
  const path = join(t.testdir(), 'new/folder/out.jsonl');
  const job = etl<number>().use(writeJsonl(path));
  await Promise.all([1, 2, 3].map((n) => job.run(Array(5000).fill(n))));
  t.match(contentOf(path), /^(\d\n)\1{4999}$/);
});

t.test('links and permissions are kept', async (t) => {
  const folder = t.testdir({
    real: 'old',
    link: t.fixture('symlink', 'real'),
    dangling: t.fixture('symlink', 'new'),
  });
  fs.chmodSync(join(folder, 'real'), 0o660);
  for (const [link, real] of [
    ['link', 'real'],
    ['dangling', 'new'],
  ]) {
    await collect(writeCsv(join(folder, link)), rows);
    t.strictSame([fs.readlinkSync(join(folder, link)), contentOf(join(folder, real))], [real, table]);
  }
  t.equal(fs.statSync(join(folder, 'real')).mode & 0o777, 0o660);
  for (const path of [folder, join(folder, 'real/below')]) {
    await t.rejects(collect(writeCsv(path), rows), { code: 'CANNOT_WRITE', message: path });
  }
});

t.test('a named pipe is written to, not replaced', async (t) => {
  const path = join(t.testdir(), 'pipe');
  await succeed('mkfifo', [path]);
  const [content] = await Promise.all([text(fs.createReadStream(path)), collect(writeCsv(path), rows)]);
  t.strictSame([content, fs.statSync(path).isFIFO()], [table, true]);
});

t.test('a write that the system refuses fails the run, and leaves the old file', async (t) => {
  const folder = t.testdir({ out: 'old' });
  const code = `const job = etl().use(writeJsonl(process.argv[1]));
    await job.collect(Array(1e5).fill(1)).catch(({ code, cause }) => console.log(code, cause.code));`;
  const limited = ['-c', 'ulimit -f 8; exec "$@"', 'sh', process.execPath];
  t.equal(await succeed('sh', [...limited, ...program(code), join(folder, 'out')]), 'CANNOT_WRITE EFBIG\n');
  t.strictSame([contentOf(join(folder, 'out')), fs.readdirSync(folder)], ['old', ['out']]);
});

t.test('a web stream gets bytes, and hears how the run ended', async (t) => {
  const good = new TransformStream();
  const [content] = await Promise.all([
    new Response(good.readable).text(),
    collect(writeCsv(good.writable), rows),
  ]);
  t.equal(content, table);
  const bad = new TransformStream();
  const run = etl()
    .use(writeCsv(bad.writable))
    .use(() => Promise.reject(new Error('refused')))
    .collect(rows);
  await Promise.all([t.rejects(new Response(bad.readable).text(), /refused/), t.rejects(run, /refused/)]);
});

t.test('standard output stays open, and its closing is an ordinary failure', async (t) => {
  const twice = `const job = etl().use(writeJsonl(process.stdout)); await job.run([1]); await job.run([2]); console.log(3);`;
  t.match(await runNode(program(twice)), { code: 0, stdout: '1\n2\n3\n' });
  const child = spawnNode(
    program(`function* endless() { for (;;) yield 1; }
      await etl().use(writeJsonl(process.stdout)).collect(endless()).catch(({ code }) => console.error(code));`),
  );
  await once(child.stdout, 'data');
  child.stdout.destroy();
  t.match(await child.ended, { code: 0, stderr: /^(EPIPE|ECONNRESET)\n$/ });
});

t.test('misuse is refused when the job is built', async (t) => {
  const cases: [Function, unknown[], RegExp][] = [
    [readCsv, [undefined], /readCsv\(\): the source must be a path/],
    [readCsv, ['a', { separator: ';' }], /one of .*delimiter.* but it is "separator"/],
    [readCsv, ['a', { delimiter: '||' }], /delimiter must be one character/],
    [readCsv, ['a', { columns: true }], /columns must be an object/],
    [readCsv, ['a', { columns: { a: 'int' } }], /'number' or 'date'/],
    [readJson, ['a', { encoding: 'ansi' }], /no encoding "ansi"/],
    [writeCsv, ['a', { columns: ['a', 'a'] }], /different names/],
    [writeJsonl, [''], /a path or a writable stream/],
  ];
  for (const [make, args, message] of cases) t.throws(() => make(...args), { code: 'BAD_ARGUMENT', message });
});
