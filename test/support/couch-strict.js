// Stands in front of express-pouchdb, and is as strict as CouchDB 3 where that is more lenient:
// - A lone surrogate anywhere in a body is a 400, and a document over max_document_size a 413.
// - An attachment stub must match the name and the revpos in the revision before, or the request is a 412.
// - Integers keep all their digits.
// - A database reports its `n`, which is 3 unless it was given, as in a cluster.
// - In a partitioned database an id needs a partition, and so does a query, unless its design document opts out.
import { text } from 'node:stream/consumers';

const MAX_DOCUMENT_BYTES = 8_000_000;

export function strictly(app) {
  const databases = new Map();

  async function check(request, response) {
    const url = new URL(request.url, `http://127.0.0.1:${request.socket.localPort}`);
    const [name, ...path] = url.pathname.split('/').slice(1);
    const database = databases.get(name);
    const isDatabase = !path.join('');
    const read = async (id) => (await fetch(`${url.origin}/${name}/${encodeURIComponent(id)}`)).json();

    response.send = (body) => {
      if (isDatabase && response.statusCode < 300) {
        const { n = 3, partitioned } = Object.fromEntries(url.searchParams);
        const props = partitioned === 'true' ? { partitioned: true } : {};
        if (request.method === 'PUT') databases.set(name, { cluster: { n: Number(n) }, props });
        if (request.method === 'GET') body = JSON.stringify({ ...JSON.parse(body), ...database });
      }
      if (body.includes(INTEGER)) body = unwrapIntegers(`${body}`);
      return Object.getPrototypeOf(response).send.call(response, body);
    };

    if (path[2] === '_view' && database?.props.partitioned) {
      const design = await read(`_design/${path[1]}`);
      if (design.views && design.options?.partitioned !== false)
        refuse(400, 'query_parse_error', '`partition` parameter is mandatory for queries to this view.');
    }

    if (!/json/.test(request.headers['content-type']) || !/POST|PUT/.test(request.method)) return;
    // With `_body`, express-pouchdb takes the body as read.
    const body = JSON.parse(wrapIntegers((await text(request)) || '{}'), refuseLoneSurrogates);
    Object.assign(request, { body, _body: true });
    const isOneDoc = request.method === 'PUT' && path.length === 1 && !isDatabase;
    const docs = isOneDoc
      ? [{ ...body, _id: decodeURIComponent(path[0]) }]
      : path[0] === '_bulk_docs'
        ? body.docs
        : [];
    for (const doc of docs) await checkDoc(doc, database, read);
  }

  return (request, response) =>
    check(request, response).then(
      () => app(request, response),
      ({ status = 500, error = 'unknown_error', message }) =>
        response
          .writeHead(status, { 'content-type': 'application/json' })
          .end(JSON.stringify({ error, reason: message })),
    );
}

async function checkDoc({ _id, _rev, _attachments = {}, ...fields }, database, read) {
  if (database?.props.partitioned && !/^_design\/|^[^_:][^:]*:./s.test(_id))
    refuse(400, 'illegal_docid', 'Doc id must be of form partition:id');
  if (Buffer.byteLength(JSON.stringify(fields)) > MAX_DOCUMENT_BYTES) refuse(413, 'document_too_large', _id);

  const stubs = Object.entries(_attachments).filter(([, { stub }]) => stub);
  const before = stubs.length ? await read(_id) : undefined;
  // A stale revision is a conflict, whatever its stubs.
  if (before?._rev !== _rev) return;
  for (const [name, { revpos }] of stubs) {
    const held = before._attachments?.[name];
    if (!held || (revpos ?? held.revpos) !== held.revpos)
      refuse(412, 'missing_stub', `Invalid attachment stub in ${_id} for ${name}`);
  }
}

function refuseLoneSurrogates(key, value) {
  if (!key.isWellFormed() || (typeof value === 'string' && !value.isWellFormed()))
    refuse(400, 'bad_request', 'invalid UTF-8 JSON');
  return value;
}

/** Behind the proxy, a long integer is a string that begins with this. */
const INTEGER = 'long-integer-4f1c:';

function wrapIntegers(json) {
  return json.replace(/"[^"\\]*(?:\\.[^"\\]*)*"|[-\d][\d.eE+-]*/g, (token) =>
    /^-?\d+$/.test(token) && !Number.isSafeInteger(Number(token)) ? `"${INTEGER}${token}"` : token,
  );
}

function unwrapIntegers(json) {
  return json.replace(new RegExp(`"${INTEGER}(-?\\d+)"`, 'g'), '$1');
}

function refuse(status, error, reason) {
  throw Object.assign(new Error(reason), { status, error });
}
