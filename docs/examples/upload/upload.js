// The upload, as nested pipes. It knows nothing of the page, which hears its events and sends it messages.
import { assign, each, pipe, recover, retry, tap, timeout, undoable, waitFor } from 'ducted';

const PART_BYTES = 256 * 1024;

async function request(method, url, options) {
  const response = await fetch(url, { method, ...options });
  if (response.ok) return response.json();
  throw Object.assign(new Error(`the server answered ${response.status}`), { status: response.status });
}

/** Another attempt may get past a lost connection, a timeout or a server's error, but not past a refusal. */
const mayPass = (error) => !error.status || error.status >= 500;

/** The parts of a file that the server does not have yet. */
function* missingParts(item) {
  for (let offset = 0; offset === 0 || offset < item.file.size; offset += PART_BYTES) {
    if (!item.sent.has(offset)) yield { item, offset };
  }
}

async function putPart({ data: { item, offset }, signal, emit }) {
  const body = item.file.slice(offset, offset + PART_BYTES);
  await request('PUT', `${item.url}&offset=${offset}`, { body, signal });
  item.sent.set(offset, body.size);
  emit('sent', item);
}

const sendFile = pipe({
  parts: each(missingParts, retry(timeout(putPart, '30s'), { when: mayPass }), { concurrency: 3 }),
});

/** When a part has used up its attempts, this waits for the user, and then sends what is missing. */
const sendAll = pipe({
  files: recover(
    each(({ items }) => items, sendFile),
    (error, ctx) => {
      if (!mayPass(error)) throw error;
      ctx.goto('stalled');
    },
  ),
  allSent: (ctx) => ctx.stop(),
  stalled: waitFor('retry'),
  again: (ctx) => ctx.goto('files'),
});

// It takes no signal: if the user cancels meanwhile, the answer is needed to discard the draft.
const createDraft = assign(async ({ files }) => {
  const { url } = await request('POST', '/drafts');
  const items = files.map((file, index) => ({
    file,
    index,
    url: `${url}?name=${encodeURIComponent(file.name)}`,
    sent: new Map(),
  }));
  return { url, items };
});

const discardDraft = tap(({ url }) => request('DELETE', url));

/** Run it on `{ files }`. An abort or a failure at any point discards the draft. */
export const upload = pipe({
  prepare: undoable(createDraft, timeout(discardDraft, '10s')),
  send: sendAll,
  confirm: timeout(waitFor('publish'), '10m'),
  publish: assign(({ url }) => request('POST', url)),
}).named('upload');
