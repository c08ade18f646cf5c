import crypto from 'node:crypto';
import { once } from 'node:events';
import { createServer, request } from 'node:http';
import { syncBuiltinESMExports } from 'node:module';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import express from 'express';
import t from 'tap';
import { map, pipe } from 'ducted';
import { etl } from 'ducted/etl';
import { httpHandler, listen } from 'ducted/triggers';
import { exactly } from '../support/patterns.js';
import { runNode } from '../support/process.js';
import { eventually } from '../support/waiting.js';
import { held, logOf } from './fixtures/waiting.js';

const JSON_TYPE = 'application/json';
const FORM = 'application/x-www-form-urlencoded';
const echo = pipe();

async function serve(t, handler) {
  const server = createServer(handler);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}

async function start(t, routes, options) {
  const server = await listen({ port: 0, routes, ...options });
  t.teardown(() => server.stop({ timeoutMs: 0 }));
  return server;
}

async function ask(url, options) {
  const response = await fetch(url, options);
  return {
    status: response.status,
    body: await response.json(),
    headers: Object.fromEntries(response.headers),
  };
}

function post(url, type, body, headers) {
  return ask(url, { method: 'POST', body, duplex: 'half', headers: { 'content-type': type, ...headers } });
}

/** A connection that has sent `head`, and reads nothing until it is asked to. */
function open(url, ...head) {
  const socket = connect(Number(new URL(url).port), '127.0.0.1');
  socket.write(`${[...head, 'Host: test'].join('\r\n')}\r\n\r\n`);
  return socket;
}

const mounts = {
  'node:http': (handler) => handler,
  Express: (handler) => express().use(handler),
  'Express, behind its parsers': (handler) => express().use(express.json(), express.urlencoded(), handler),
  'Express, behind express.raw()': (handler) => express().use(express.raw({ type: '*/*' }), handler),
  'Express, behind express.text()': (handler) => express().use(express.text({ type: '*/*' }), handler),
};
for (const [name, mount] of Object.entries(mounts)) {
  t.test(`every kind of input is read, in ${name}`, async (t) => {
    const url = await serve(t, mount(httpHandler(echo, { maxBodyBytes: 1000 })));
    const cases = [
      [JSON_TYPE, '{"name":"Zoë"}', { name: 'Zoë' }],
      [JSON_TYPE, ' [{"a":1}]', [{ a: 1 }]],
      [JSON_TYPE, '[]', []],
      ['Application/vnd.api+JSON; charset="UTF-8"', '{"a":1}', { a: 1 }],
      ['application/x-ndjson', '{"a":1}\n{"a":"x\u2028y"}\n', [{ a: 1 }, { a: 'x\u2028y' }]],
      ['application/jsonl', '{"a":1}', [{ a: 1 }]],
      ['text/csv', '\ufeffid;name\r\n007;"Zoë; jr"\r\n', [{ id: '007', name: 'Zoë; jr' }]],
      ['text/csv; charset=windows-1252', Buffer.from('a,b\nZoë,1\n', 'latin1'), [{ a: 'Zoë', b: '1' }]],
      ['text/csv', '', []],
      [FORM, 'a=1&a=2&a=3&b=Zo%C3%AB+jr', { a: ['1', '2', '3'], b: 'Zoë jr' }],
    ];
    for (const [type, body, wanted] of cases) t.strictSame((await post(url, type, body)).body, wanted, type);
    t.strictSame((await ask(`${url}/?q=100%&tag=a&tag=b`)).body, { q: '100%', tag: ['a', 'b'] });
    t.strictSame((await ask(`${url}/?day=mon`, { method: 'POST' })).body, { day: 'mon' }, 'no body');
    t.strictSame((await ask(url, { method: 'POST' })).body, {}, 'nothing at all');
    t.equal((await post(url, 'text/csv', 'a,b\n1,2,3\n')).status, 400);
    t.equal((await post(url, JSON_TYPE, JSON.stringify(['x'.repeat(1000)]))).status, 413);
    t.equal((await post(url, 'text/xml', '<a/>')).status, 415);
  });
}

t.test('the reply is JSON, whatever the data', async (t) => {
  const url = await serve(t, httpHandler(echo));
  t.match(await post(url, JSON_TYPE, '{"id":123456789012345678}'), {
    status: 200,
    body: { id: '123456789012345678' },
    headers: { 'content-type': 'application/json; charset=utf-8', 'x-content-type-options': 'nosniff' },
  });
  for (const value of [null, 0, false, '', '[']) {
    t.equal((await post(url, JSON_TYPE, JSON.stringify(value))).body, value);
  }
  t.strictSame((await post(url, JSON_TYPE, Buffer.from('\ufeff[1]', 'utf16le'))).body, [1]);
  t.strictSame(
    (await post(url, JSON_TYPE, '{"$$frame":{}}')).body,
    { $$frame: {} },
    'data never passes for a context',
  );
  t.strictSame(Object.entries((await ask(`${url}/?__proto__=x`)).body), [['__proto__', 'x']]);
  t.equal((await ask(await serve(t, httpHandler({ run() {} })))).body, null);
});

t.test('a job gets the records, and replies with its summary after the last write', async (t) => {
  const saved = [];
  const warnings = [];
  const job = etl('contacts')
    .use(async ({ name }) => void saved.push(await name), 'save')
    .on('ducted:warn', (message) => warnings.push(message));
  const { url } = await start(t, { 'POST /contacts': job });
  const { body } = await post(`${url}/contacts`, 'text/csv', Buffer.from('name,n\nAda,1\nZoë,2\n', 'latin1'));
  t.match(body, { rejected: 0, durationMs: Number, stages: exactly({ name: 'save', in: 2, out: 2 }) });
  t.match(warnings, exactly(/windows-1252/i), 'a guess is a warning');
  await post(`${url}/contacts`, JSON_TYPE, '{"name":"Lin"}');
  t.strictSame(saved, ['Ada', 'Zoë', 'Lin']);
});

t.test('400 and 415 say what is wrong, and start no run', async (t) => {
  const { target, calls } = held();
  const url = await serve(t, httpHandler(target));
  const cases = [
    [400, /line 1/, JSON_TYPE, '{"a":'],
    [400, /never closed/, JSON_TYPE, '[1, 2'],
    [400, /empty/, JSON_TYPE, ''],
    [400, /line 2/, 'application/x-ndjson', '{}\n{oops}\n'],
    [400, /line 3/, 'text/csv', 'a,b\n1,2\n"3,4\n'],
    [400, /UTF-8/, FORM, 'name=Zo%EB'],
    [400, /UTF-8/, FORM, Buffer.from('name=Zoë', 'latin1')],
    [415, /but it is "text\/plain"/, 'text/plain', 'hello'],
    [415, /but it is "multipart\/form-data"/, 'multipart/form-data; boundary=csv', '--csv--'],
    [415, /but it is missing/, '', '{}'],
    [415, /"image\/png"/, 'image/png', new Blob(['chunked']).stream()],
    [415, /charset "klingon"/, 'text/csv; charset=klingon', 'a\n1\n'],
    [415, /"gzip"/, JSON_TYPE, '{}', { 'content-encoding': 'gzip' }],
  ];
  for (const [status, message, ...request] of cases) {
    const code = status === 400 ? 'BAD_REQUEST' : 'UNKNOWN_TYPE';
    t.match(await post(url, ...request), { status, body: { error: { code, message } } });
  }
  t.equal((await ask(`${url}/?name=Zo%EB`)).status, 400);
  for (const method of ['HEAD', 'OPTIONS']) t.equal((await fetch(url, { method })).status, 405);
  t.strictSame(calls, []);
});

t.test('401 for anything but the token, which is compared in constant time', async (t) => {
  const { url } = await start(t, { 'GET /': echo }, { token: 'sesame' });
  const compare = crypto.timingSafeEqual;
  const lengths = [];
  let verdict;
  crypto.timingSafeEqual = (a, b) => (lengths.push([a.length, b.length]), verdict ?? compare(a, b));
  syncBuiltinESMExports();
  t.teardown(() => ((crypto.timingSafeEqual = compare), syncBuiltinESMExports()));
  const withHeader = (authorization) => ask(url, { headers: { authorization } });

  const wrong = ['', 'sesame', 'Basic sesame', 'Bearer', 'Bearer sesam', 'Bearer sesame2', 'Bearer SESAME'];
  for (const header of wrong) {
    t.match(await withHeader(header), { status: 401, headers: { 'www-authenticate': 'Bearer' } }, header);
  }
  t.strictSame(lengths, Array(wrong.length).fill([32, 32]), 'equal lengths, whatever was sent');
  t.equal((await withHeader('bearer sesame')).status, 200);
  t.equal((await ask(`${url}/absent`)).status, 401, 'the routes stay hidden');
  verdict = false;
  t.equal((await withHeader('Bearer sesame')).status, 401, 'that comparison is what decides');
});

t.test('an unknown path gets 404, and a wrong method 405', async (t) => {
  const say = (word) => pipe(map(() => word));
  const { url } = await start(t, { 'GET /a': say('get'), 'PUT /a': say('put'), 'GET /café': say('café') });
  t.match(url, /^http:\/\/127\.0\.0\.1:\d+$/);
  t.equal((await ask(`${url}/a?x=1`)).body, 'get');
  t.equal((await ask(`${url}/a`, { method: 'PUT' })).body, 'put');
  t.equal((await ask(`${url}/café`)).body, 'café');
  t.match(await ask(`${url}/a`, { method: 'POST' }), { status: 405, headers: { allow: 'GET, PUT' } });
  for (const path of ['/', '/a/', '//x/a', '/constructor', '/%'])
    t.equal((await ask(url + path)).status, 404);
});

t.test('an oversized upload gets its 413, and not a dropped connection', async (t) => {
  const { url } = await start(t, { 'POST /': echo }, { maxBodyBytes: 1000, maxConcurrent: 1 });
  const big = Buffer.alloc(24 * 1024 * 1024, ' ');
  const wanted = { status: 413, body: { error: { code: 'BODY_TOO_LARGE', message: /1000 bytes/ } } };
  t.match(await post(url, JSON_TYPE, big), wanted, 'with a length');
  t.match(await post(url, JSON_TYPE, new Blob([big]).stream()), wanted, 'in chunks');
  t.equal((await post(url, JSON_TYPE, '1'.padEnd(1000))).status, 200, 'at the limit');
  t.equal((await post(url, JSON_TYPE, new Blob(['1'.padEnd(1001)]).stream())).status, 413, 'a byte over');

  const head = ['POST / HTTP/1.1', 'Connection: close', `Content-Type: ${JSON_TYPE}`];
  const uploads = [
    [`Content-Length: ${big.length}`, big],
    ['Transfer-Encoding: chunked', `${big.length.toString(16)}\r\n${big.toString()}\r\n0\r\n\r\n`],
  ];
  for (const [header, body] of uploads) {
    const socket = open(url, ...head, header).pause();
    t.error(
      await new Promise((resolve) => socket.write(body, resolve)),
      'a client may send all before it reads',
    );
    t.match(await text(socket), /^HTTP\/1.1 413 [^]*BODY_TOO_LARGE/);
  }

  const stalled = open(url, ...head, 'Transfer-Encoding: chunked');
  stalled.write(`1000\r\n${' '.repeat(4096)}\r\n`);
  t.match(String(await once(stalled, 'data')), /^HTTP\/1.1 413 /, 'the reply does not wait for the upload');
  t.equal((await post(url, JSON_TYPE, '1')).status, 200, 'and the refused upload holds no place');
  stalled.destroy();
});

t.test('the default limit is 10 MiB', async (t) => {
  const url = await serve(t, httpHandler(echo));
  t.equal((await post(url, JSON_TYPE, '1'.padEnd(10 * 2 ** 20))).status, 200);
  t.equal((await post(url, JSON_TYPE, '1'.padEnd(10 * 2 ** 20 + 1))).status, 413);
});

t.test('500 tells the client nothing, and the operator all', async (t) => {
  const log = logOf(t);
  const { url } = await start(t, {
    'GET /fails': pipe((ctx) => ctx.error('password hunter2')).named('login'),
    'GET /circular': pipe(map((data) => Object.assign(data, { data }))),
  });
  const wanted = { error: { code: 'RUN_FAILED', message: 'The run failed.' } };
  const taken = await serve(t, (request, response) => {
    request.resume().on('end', () => httpHandler(echo)(request, response));
  });
  for (const answer of [
    await ask(`${url}/fails`),
    await ask(`${url}/circular`),
    await post(taken, FORM, 'a'),
  ]) {
    t.strictSame([answer.status, answer.body], [500, wanted]);
  }
  t.match(
    log,
    exactly(/^login: a run failed: Error: password hunter2/, /cannot be sent as JSON/, /left no req.body/),
  );
});

t.test('503 over maxConcurrent, across routes, until a run ends', async (t) => {
  const { target, calls } = held();
  const { url } = await start(t, { 'GET /held': target, 'GET /': echo }, { maxConcurrent: 2 });
  const answers = [ask(`${url}/held`), ask(`${url}/held`)];
  await eventually(() => calls.length === 2);
  t.match(await ask(url), {
    status: 503,
    body: { error: { code: 'BUSY' } },
    headers: { 'retry-after': '1' },
  });
  calls[0].done();
  await Promise.race(answers);
  t.equal((await ask(url)).status, 200);
  calls[1].done();
  await Promise.all(answers);
});

for (const name of ['node:http', 'Express, behind its parsers']) {
  t.test(`a client that leaves aborts its run and no other, in ${name}`, async (t) => {
    const log = logOf(t);
    const { target, calls } = held();
    const url = await serve(t, mounts[name](httpHandler(target)));
    const leaver = open(url, 'POST / HTTP/1.1', `Content-Type: ${JSON_TYPE}`, 'Content-Length: 2');
    leaver.write('{}');
    await eventually(() => calls.length === 1);
    const stayer = post(url, JSON_TYPE, '{"stays":true}');
    await eventually(() => calls.length === 2);
    t.equal(calls[0].signal.aborted, false, 'the end of the body is not a leaving');
    leaver.destroy();
    await eventually(() => log.length);
    t.equal(calls[0].signal.reason.code, 'CLIENT_LEFT');
    calls[1].done();
    t.strictSame((await stayer).body, { stays: true });
    t.equal(calls[1].signal.aborted, false);
  });
}

t.test('leaving aborts every request that was sent on the connection', async (t) => {
  logOf(t);
  const { target, calls } = held();
  const { url } = await start(t, { 'GET /': target });
  const socket = open(url, 'GET / HTTP/1.1');
  socket.write('GET / HTTP/1.1\r\nHost: test\r\n\r\n'.repeat(14));
  await eventually(() => calls.length === 15);
  socket.destroy();
  await eventually(() => calls.every(({ signal }) => signal.aborted));
  t.equal(calls[14].signal.reason.code, 'CLIENT_LEFT');
});

t.test('a client that leaves during its upload, or before the handler, starts no run', async (t) => {
  const log = logOf(t);
  const { target, calls } = held();
  const handler = httpHandler(target);
  const requests = [];
  const url = await serve(t, (request, response) => {
    requests.push(request);
    if (request.method === 'POST') handler(request, response);
    else response.on('close', () => handler(request, response));
  });
  const half = open(url, 'POST / HTTP/1.1', 'Content-Type: text/csv', 'Content-Length: 100');
  half.write('a,b\n1,2\n');
  const early = open(url, 'GET / HTTP/1.1');
  await eventually(() => requests.length === 2);
  half.destroy();
  early.destroy();
  await eventually(() => requests.every(({ socket }) => socket.closed));
  await handler.stop({ timeoutMs: Infinity });
  t.strictSame([calls, log], [[], []]);
});

t.test('stop() lets runs reply, and aborts those past the deadline', async (t) => {
  logOf(t);
  const { target, calls } = held();
  const handler = httpHandler(target);
  const url = await serve(t, handler);
  const quick = ask(url);
  await eventually(() => calls.length === 1);
  const slow = ask(url);
  await eventually(() => calls.length === 2);
  const patient = handler.stop();
  const wanted = { status: 503, body: { error: { code: 'STOPPED' } } };
  t.match(await ask(url), wanted, 'nothing new starts');
  calls[0].done();
  t.equal((await quick).status, 200);
  t.equal(calls[1].signal.aborted, false);
  await Promise.all([patient, handler.stop({ timeoutMs: 20 })]);
  t.equal(calls[1].signal.reason.code, 'STOPPED');
  t.match(await slow, wanted);
});

t.test('stop() closes the port at once, but sends the whole of a reply that is on its way', async (t) => {
  const big = 'x'.repeat(24 * 1024 * 1024);
  const { url, stop } = await start(t, { 'GET /': { run: () => big } });
  const socket = open(url, 'GET / HTTP/1.1');
  await once(socket, 'readable');
  const stopped = stop({ timeoutMs: Infinity });
  // The port can be taken again.
  await start(t, { 'GET /': echo }, { port: Number(new URL(url).port) });
  t.equal((await text(socket)).split('\r\n\r\n')[1].length, big.length + 2);
  await stopped;
});

t.test('after stop() the process ends, though clients keep their connections', async (t) => {
  const script = `
    import { connect } from 'node:net';
    import { once } from 'node:events';
    import { listen } from 'ducted/triggers';
    const { url, stop } = await listen({ port: 0, routes: { 'POST /': { run() {} } } });
    for (const length of [0, 1e9]) {
      const socket = connect(new URL(url).port, '127.0.0.1');
      socket.write('POST / HTTP/1.1\\r\\nHost: test\\r\\nContent-Length: ' + length + '\\r\\n\\r\\n');
      console.log(String(await once(socket, 'data')).split(' ')[1]);
    }
    await stop();`;
  const ended = await runNode(['--input-type=module', '-e', script], { timeout: 28_000 });
  t.strictSame(ended, { code: 0, signal: null, stdout: '200\n413\n', stderr: '' });
});

t.test('bad options are refused', async (t) => {
  const routes = { 'GET /': echo };
  const cases = [
    [{ port: '80' }, /port must be a whole number from 0 to 65535, but it is "80"/],
    [{ host: '' }, /host must be/],
    [{ routes: {} }, /routes must be/],
    [{ routes: { '/contacts': echo } }, /a route must be a method/],
    [{ routes: { 'GET /users/:id': echo } }, /an exact path/],
    [{ routes: { 'GET /': 'job' } }, /the target of "GET \/"/],
    [{ token: undefined }, /token .* but it is undefined\. To let everyone in, leave the option out/],
    [{ token: '' }, /but it is empty/],
    [{ token: 'secret\n' }, /^(?!.*secret).*but it is something else/],
    [{ maxBodyBytes: '1mb' }, /maxBodyBytes must be/],
    [{ maxConcurrent: 0 }, /maxConcurrent must be/],
  ];
  for (const [options, message] of cases) {
    await t.rejects(listen(Object.assign({ port: 0, routes }, options)), { code: 'BAD_ARGUMENT', message });
  }
  t.throws(() => httpHandler({}), { code: 'BAD_ARGUMENT' });
  const port = Number(new URL((await start(t, routes)).url).port);
  await t.rejects(listen({ port, routes }), { code: 'CANNOT_LISTEN', cause: { code: 'EADDRINUSE' } });
});

t.test('a route is found however its path is percent-encoded', async (t) => {
  const { url } = await start(t, {
    'GET /café': echo,
    'GET /%e6%97%a5/~a|b': echo,
    'GET /a%2Fb': echo,
    'GET /9%': echo,
  });
  const get = (path) => text(open(url, `GET ${path} HTTP/1.0`));
  for (const path of ['/caf%c3%a9', '/caf%C3%A9', '/%63afe%cc%81', '/%E6%97%A5/%7ea%7Cb', '/a%2fb', '/9%25'])
    t.match(await get(path), /^HTTP\/1.1 200/, path);
  for (const path of ['/a/b', '/a%252Fb', '/caf%e9']) t.match(await get(path), /^HTTP\/1.1 404/, path);
});

for (const [name, mount] of Object.entries(mounts)) {
  t.test(`CSV with header=absent keeps its first row, in ${name}`, async (t) => {
    const url = await serve(t, mount(httpHandler(echo)));
    const body = 'Ada,Leeds\nBo,Oslo\n';
    for (const type of ['text/csv; header=absent', 'text/csv;charset=utf-8;Header="Absent"']) {
      t.strictSame((await post(url, type, body)).body, [
        { column1: 'Ada', column2: 'Leeds' },
        { column1: 'Bo', column2: 'Oslo' },
      ]);
    }
    t.strictSame((await post(url, 'text/csv; header=present', body)).body, [{ Ada: 'Bo', Leeds: 'Oslo' }]);
  });
}

/** Sends `[1]` only if it is invited to. Resolves to the statuses that it got. */
async function upload(url, headers) {
  const all = { expect: '100-continue', 'content-type': JSON_TYPE, 'content-length': 3, ...headers };
  const statuses = [];
  const sending = request(url, { method: 'POST', headers: all });
  sending.on('continue', () => statuses.push(100)).once('continue', () => sending.end('[1]'));
  const [response] = await once(sending, 'response');
  await text(response);
  sending.destroy();
  return [...statuses, response.statusCode];
}

t.test('an upload that will be refused is not invited with 100 Continue', async (t) => {
  const { url } = await start(t, { 'POST /': echo }, { maxBodyBytes: 10, token: 'a' });
  const authorization = 'Bearer a';
  t.strictSame(await upload(url, { authorization }), [100, 200]);
  t.strictSame(await upload(url, { authorization, 'content-length': 11 }), [413]);
  t.strictSame(await upload(url, { authorization, 'content-type': 'text/xml' }), [415]);
  t.strictSame(await upload(url, { authorization, 'content-type': 'text/csv; charset=no' }), [415]);
  t.strictSame(await upload(`${url}/other`, { authorization }), [404]);
  t.strictSame(await upload(url), [401]);
});

t.test('httpHandler sends 100 Continue only as the listener for checkContinue', async (t) => {
  const handler = httpHandler(echo, { maxBodyBytes: 10 });
  t.strictSame(await upload(await serve(t, handler)), [100, 200]);
  const server = createServer(handler).on('checkContinue', handler);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => server.close().closeAllConnections());
  const url = `http://127.0.0.1:${server.address().port}`;
  t.strictSame(await upload(url), [100, 200]);
  t.strictSame(await upload(url, { 'content-length': 11 }), [413]);
});
