import express from 'express';
import t from 'tap';
import { inspector } from 'ducted/workflow/ui';
import { ACTIONS, QUERIES } from '../../dist/workflow/ui/api.js';
import { openShop, serveInspector, TOKEN } from './fixtures/serve.js';

const { orders, settle } = openShop(t);
await settle({ id: 'failed', bug: 'a secret' }, { id: 'waiting', busy: true });
const snapshot = () => Promise.all(['failed', 'waiting'].map((id) => orders.inspect(id)));
const before = await snapshot();
t.afterEach(async (t) => t.parent.strictSame(await snapshot(), before, 'no document has changed'));

/** For each action, fields with which it would change a document. */
const CHANGES = {
  play: { id: 'failed' },
  cancel: { id: 'waiting' },
  back: { id: 'failed', to: 'initial' },
  wake: { id: 'waiting' },
  remove: { id: 'failed' },
  send: { id: 'waiting', name: 'go' },
  bulk: { action: 'play' },
};
t.strictSame(Object.keys(CHANGES), Object.keys(ACTIONS), 'every action is tried');

async function statusesOfActions(send, headers, query = '') {
  const answers = Object.entries(CHANGES).map(([api, fields]) =>
    send(`/?api=${api}${query}`, { method: 'POST', headers, body: JSON.stringify(fields) }),
  );
  return [...new Set((await Promise.all(answers)).map(({ status }) => status))];
}

t.test('there is no inspector without a token, and its options are checked', async (t) => {
  for (const options of [undefined, {}, { token: '' }, { token: 7 }, { token: 'with space' }])
    t.throws(() => inspector(orders, options), { code: 'BAD_ARGUMENT', message: /needs a token/ });
  t.throws(() => inspector(orders, { token: 'hunter 2' }), { message: /^(?!.*hunter)/ }, 'it is not shown');
  t.throws(() => inspector(orders, { token: 'x', readonly: true }), { message: /readonly/ });
  t.throws(() => inspector(orders, { token: 'x', readOnly: 'false' }), { message: /true or false/ });
  t.throws(() => inspector(orders, { token: 'x', allowedHosts: ['*'] }), { message: /allowedHosts/ });
  t.throws(() => inspector([orders, orders], { token: 'x' }), { message: /two workflows are called/ });
  t.throws(() => inspector({ orders }, { token: 'x' }), { message: /must be a workflow/ });
});

t.test('every call needs the token as a header', async (t) => {
  const { send } = await serveInspector(t, orders);
  const wrong = ['', 'Bearer', 'Bearer undefined', `Bearer ${TOKEN}x`, `Bearer ${TOKEN.slice(1)}`, TOKEN];
  for (const authorization of wrong) {
    const headers = { authorization, 'content-type': 'application/json' };
    for (const api of ['workflows', ...Object.keys(QUERIES)])
      t.equal((await send(`/?api=${api}&id=failed&token=${TOKEN}`, { headers })).status, 401, api);
    t.strictSame(await statusesOfActions(send, headers, `&token=${TOKEN}`), [401]);
  }
  const headers = { authorization: `bearer ${TOKEN}` };
  t.match(await send('/?api=document&id=failed', { headers }), { status: 200, text: /a secret/ });
});

t.test('the page holds no data, and has a strict policy', async (t) => {
  const { send, headers } = await serveInspector(t, orders);
  const [locked, open] = [await send('/?token=wrong'), await send(`/?token=${TOKEN}`)];
  t.strictSame([locked.status, open.status, (await send('/', { headers })).status], [401, 200, 200]);
  t.equal(locked.text, open.text);
  t.notMatch(open.text, new RegExp(`a secret|${TOKEN}`));
  const policy = open.headers['content-security-policy'];
  t.match(policy, /^default-src 'none'; script-src 'sha256-[^ ]+'; .*frame-ancestors 'none'/);
  t.notMatch(policy, /unsafe|\*|http/);
  t.hasStrict(open.headers, { 'cache-control': 'no-store', 'referrer-policy': 'no-referrer' });
  for (const name of ['preact', '@dagrejs/dagre', '@dagrejs/graphlib'])
    t.match(
      open.text,
      new RegExp(`/\\*! ${name}\n[^*]*Copyright[^*]*Permission is hereby`),
      `licence of ${name}`,
    );
});

t.test('another Host or Origin is refused, even with the token', async (t) => {
  const { send, headers, origin } = await serveInspector(t, orders, { allowedHosts: ['Ops.example'] });
  const status = async (more) => (await send('/?api=workflows', { headers: { ...headers, ...more } })).status;
  const refused = [
    ...['other.example', 'localhost.example', '127.0.0.1.example', 'a.ops.example', 'a@localhost'].map(
      (host) => ({ host }),
    ),
    ...['null', 'http://other.example', 'http://127.0.0.1:1', `${origin}.example`].map((origin) => ({
      origin,
    })),
    { host: 'ops.example', origin: 'https://ops.example:8443' },
  ];
  for (const more of refused) {
    t.equal(await status(more), 403, JSON.stringify(more));
    t.strictSame(await statusesOfActions(send, { ...headers, ...more }), [403]);
  }
  t.match(await send('/', { headers: { host: 'other.example' } }), { status: 403, text: /allowedHosts/ });
  const allowed = [
    { origin },
    { host: 'localhost:8080' },
    { host: '[::1]:8080', origin: 'http://[::1]:8080' },
    { host: 'OPS.example', origin: 'https://ops.example' },
    { host: 'ops.example:443', origin: 'https://ops.example' },
    { origin: 'https://ops.example' },
  ];
  for (const more of allowed) t.equal(await status(more), 200, JSON.stringify(more));
});

t.test('only POST changes anything', async (t) => {
  const { send, headers } = await serveInspector(t, orders);
  for (const [api, fields] of Object.entries(CHANGES)) {
    for (const method of ['GET', 'HEAD', 'OPTIONS', 'PUT']) {
      const answer = await send(`/?${new URLSearchParams({ api, ...fields })}`, { method, headers });
      t.hasStrict(answer, { status: 405, headers: { allow: 'POST' } }, `${method} ${api}`);
    }
  }
  t.strictSame(await statusesOfActions(send, { ...headers, 'content-type': 'text/plain' }), [415], 'a form');
});

t.test('readOnly is enforced by the server', async (t) => {
  const { send, headers, get } = await serveInspector(t, orders, { readOnly: true });
  t.strictSame(await statusesOfActions(send, headers, '&readOnly=false'), [403]);
  t.strictSame(await get('workflows'), { names: ['orders'], readOnly: true });
});

t.test('a bad request gets an answer that names its fault', async (t) => {
  const { send, headers, get, post } = await serveInspector(t, orders);
  const raw = (body) => send('/?api=play', { method: 'POST', headers, body });
  t.match(await raw('{'), { status: 400, text: /must be JSON/ });
  t.match(await raw('[]'), { status: 400, text: /must be a JSON object/ });
  t.match(await raw(' '.repeat(2 ** 20 + 1)), { status: 413, text: /over the limit/ });
  const cases = [
    [get('constructor'), 404, /no call "constructor"/],
    [get('overview', { workflow: 'other' }), 404, /These are: orders/],
    [get('document', { id: 'nobody' }), 404, /no document "nobody"/],
    [get('document', { id: 'a\0' }), 400, /id/],
    [get('document', { id: 'failed', limit: '-1' }), 400, /limit must be a whole number/],
    [get('documents', { status: 'lost' }), 400, /status must be one of/],
    [get('value', { id: 'failed', path: '__proto__' }), 400, /path must be indexes/],
    [get('value', { id: 'failed', path: '9' }), 409, /no longer has that part/],
    [get('changes', { id: 'failed', seq: 99 }), 404, /no transition 99/],
    [post('play', {}), 400, /id must be given/],
    [post('play', { id: ['failed'] }), 400, /id must be a string/],
    [post('play', { id: 'waiting' }), 409, /cannot be played/],
    [post('send', { id: 'waiting', name: 'go', payload: '{by}' }), 400, /payload must be JSON/],
    [post('bulk', { action: 'remove' }), 400, /action must be one of/],
    [post('bulk', { action: 'play', status: 'faild' }), 400, /status must be one of/],
    [post('bulk', { action: 'play', stat: 'paid' }), 400, /no field "stat"/],
  ];
  for (const [answer, status, message] of cases) t.match(await answer, { status, message });
});

t.test('it mounts in Express, behind a body parser', async (t) => {
  const { orders, settle } = openShop(t);
  await settle({ id: 'A', busy: true });
  const mount = (handler) => express().use(express.json()).use('/ops/flows', handler);
  const { send, headers } = await serveInspector(t, orders, { mount });
  t.equal((await send(`/ops/flows?token=${TOKEN}`)).status, 200);
  await send('/ops/flows/?api=cancel', { method: 'POST', headers, body: '{"id":"A"}' });
  t.equal((await orders.inspect('A')).status, 'paused');
});
