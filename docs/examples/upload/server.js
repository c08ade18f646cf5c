// Serves the page, and keeps what is uploaded in memory.
import { randomUUID } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';

const FILES = new Map([
  ['/', new URL('index.html', import.meta.url)],
  ['/page.js', new URL('page.js', import.meta.url)],
  ['/upload.js', new URL('upload.js', import.meta.url)],
  ['/ducted.min.mjs', new URL('ducted.min.mjs', import.meta.resolve('ducted'))],
]);

/** `beforePart(name, offset)` may hold up a part, or give a status to turn it down with. */
export function uploadServer(beforePart) {
  /** By path, each draft: its files by name, and their parts by offset. */
  const drafts = new Map();
  const published = new Map();

  async function answer(request, { pathname, searchParams }) {
    if (request.method === 'POST' && pathname === '/drafts') {
      const url = `/drafts/${randomUUID()}`;
      drafts.set(url, new Map());
      return [201, { url }];
    }
    const draft = drafts.get(pathname);
    if (!draft) return [404];
    if (request.method === 'PUT') {
      const [name, offset] = [searchParams.get('name'), Number(searchParams.get('offset'))];
      const bytes = await buffer(request);
      const refusal = await beforePart(name, offset);
      if (refusal) return [refusal];
      draft.set(name, (draft.get(name) ?? new Map()).set(offset, bytes));
      return [200];
    }
    if (request.method !== 'POST' && request.method !== 'DELETE') return [405];
    drafts.delete(pathname);
    if (request.method === 'DELETE') return [200];
    for (const [name, parts] of draft) {
      const inOrder = [...parts].sort(([a], [b]) => a - b);
      published.set(name, Buffer.concat(inOrder.map(([, bytes]) => bytes)));
    }
    return [200, { published: [...draft.keys()] }];
  }

  const server = createServer(async (request, response) => {
    try {
      const url = new URL(request.url, 'http://localhost');
      if (FILES.has(url.pathname)) {
        const content = await readFile(FILES.get(url.pathname));
        const type = url.pathname === '/' ? 'text/html' : 'text/javascript';
        return response.writeHead(200, { 'content-type': type }).end(content);
      }
      const [status, body = {}] = await answer(request, url);
      response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));
    } catch (error) {
      // A cancelled upload drops its connections.
      if (error.code !== 'ECONNRESET') console.error(error);
      response.writeHead(500).end();
    }
  });
  return { server, drafts, published };
}
