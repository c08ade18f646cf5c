// npm run playground -- [--port N]
import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { extname } from 'node:path';
import { parseArgs } from 'node:util';

const ROOT = new URL('../../../', import.meta.url);
const PAGE = '/docs/examples/playground/';
const TYPES = {
  '.html': 'text/html; charset=utf-8',
  '.css': 'text/css; charset=utf-8',
  '.js': 'text/javascript; charset=utf-8',
  '.mjs': 'text/javascript; charset=utf-8',
  '.map': 'application/json',
  '.svg': 'image/svg+xml',
  '.xml': 'application/xml',
};

const read = (path) => readFileSync(new URL(`.${path}`, ROOT));
const filesIn = (folder) => readdirSync(new URL(`.${folder}`, ROOT)).map((name) => folder + name);

// A request is looked up in this list, never on the disk.
const SERVED = new Set(
  [
    ...filesIn(PAGE),
    ...filesIn('/docs/examples/article/'),
    '/dist/ducted.min.mjs',
    '/dist/ducted.min.mjs.map',
  ].filter((path) => extname(path) in TYPES && !/\/(server|main)\.js$/.test(path)),
);

/** The result's frame inherits this policy, and its style sheet is inline. */
function policy() {
  const [, importMap] = /<script type="importmap">([^]*?)<\/script>/.exec(read(`${PAGE}index.html`));
  // Browsers hash the text with its line ends as LF, however git checked it out.
  const hash = createHash('sha256').update(importMap.replaceAll('\r\n', '\n')).digest('base64');
  return `default-src 'self'; script-src 'self' 'sha256-${hash}'; style-src 'self' 'unsafe-inline'; frame-src blob:; base-uri 'none'`;
}

function respond({ method, url }, response) {
  const [asked] = url.split('?');
  const path = asked === PAGE ? `${PAGE}index.html` : asked;
  if (method !== 'GET' && method !== 'HEAD') return response.writeHead(405, { allow: 'GET, HEAD' }).end();
  if (asked === '/') return response.writeHead(302, { location: PAGE }).end();
  if (!SERVED.has(path)) return response.writeHead(404).end('Not found');
  try {
    const body = read(path);
    const headers = {
      'content-security-policy': policy(),
      'x-content-type-options': 'nosniff',
      'cache-control': 'no-cache',
    };
    response.writeHead(200, { 'content-type': TYPES[extname(path)], ...headers }).end(body);
  } catch {
    response.writeHead(500).end(`Cannot read ${path}`);
  }
}

function fail({ code, message, port }) {
  const advice = {
    EADDRINUSE: `Port ${port} is in use. Choose another: npm run playground -- --port 0`,
    ENOENT: 'The browser bundle is missing. Build it: npm run build',
  };
  console.error(advice[code] ?? message);
  process.exitCode = 1;
}

try {
  const { port } = parseArgs({ options: { port: { type: 'string', default: '4180' } } }).values;
  if (!/^\d+$/.test(port) || port > 65535)
    throw new Error(`--port must be a number from 0 to 65535, not "${port}".`);
  read('/dist/ducted.min.mjs');
  const server = createServer(respond).on('error', fail);
  server.listen(Number(port), '127.0.0.1', () => {
    console.log(`The playground is at http://127.0.0.1:${server.address().port}/ (Ctrl-C stops it)`);
  });
} catch (error) {
  fail(error);
}
