import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { gzipSync } from 'node:zlib';
import { buildSync } from 'esbuild';
import { compare, goal, runCase, table } from '../support/measure.js';

const root = new URL('../../', import.meta.url);

export default function packageSuite() {
  const bundles = [
    { name: 'pipe alone', code: bundleOf("export { pipe } from 'ducted';"), atMost: 9 },
    { name: 'whole bundle', code: readFileSync(new URL('dist/ducted.min.js', root)), atMost: 15 },
  ].map(({ name, code, atMost }) => ({
    name,
    minified: code.length,
    gzipped: gzipSync(code).length,
    atMost,
  }));
  table(
    'Size in a browser, dependencies included: bytes',
    ['', 'minified', 'gzipped'],
    bundles.map(({ name, minified, gzipped }) => [name, minified, gzipped]),
  );
  for (const { name, gzipped, atMost } of bundles) goal(`${name}, gzipped kB`, gzipped / 1000, { atMost });

  const imports = compare(['ducted', 'tapable'], (library) => runCase('import', [library]), 15);
  table('Importing the package in a new process', ['', 'milliseconds'], Object.entries(imports));
  goal("ducted's time ÷ that of tapable", imports.ducted / imports.tapable, { atMost: 1 });

  const times = compare([0, 50], (length) => runCase('compile', [length]));
  table('Type-checking a chain of addStep(assign(…))', ['steps', 'milliseconds'], Object.entries(times));
}

/** What a user's bundler makes of a module. */
function bundleOf(contents) {
  const stdin = { contents, resolveDir: fileURLToPath(root) };
  const options = { bundle: true, minify: true, format: 'esm', target: 'es2022', write: false };
  return buildSync({ stdin, ...options }).outputFiles[0].contents;
}
