import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { buildSync } from 'esbuild';
import t from 'tap';
import { root } from '../support/packed.js';

function assertUnder(limit, name, code) {
  const { length } = gzipSync(code);
  t.ok(length < limit, `${name} is under ${limit} bytes, gzipped: ${length}`);
}

const stdin = { contents: "export { pipe } from 'ducted';", resolveDir: root };
const options = { bundle: true, minify: true, format: 'esm', target: 'es2022', write: false };
assertUnder(9000, 'a browser bundle of only pipe', buildSync({ stdin, ...options }).outputFiles[0].contents);

for (const name of ['ducted.min.js', 'ducted.min.mjs'])
  assertUnder(15_000, name, readFileSync(join(root, 'dist', name)));
