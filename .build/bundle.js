// What tsc cannot build: the engine in one file, the browser bundles, and what CommonJS users need.
import { chmodSync, cpSync, existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { posix } from 'node:path';
import { bundleJournal, engineFor, indexFor, redirectModules } from './engine.js';

// tsc leaves the output of a deleted source behind, and it would be packed.
rmSync('dist/cjs', { recursive: true, force: true });
const built = readdirSync('dist', { recursive: true, encoding: 'utf8' }).filter((path) => {
  const [, stem] = /^(.*)\.(js|js\.map|d\.ts)$/.exec(path) ?? [];
  if (!stem || /^(ducted|engine)\./.test(stem)) return false;
  if (existsSync(`lib/${stem}.ts`)) return true;
  rmSync(`dist/${path}`);
  return false;
});

await Promise.all([
  // "imports" in package.json picks one of these three.
  engineFor('node', 'dist/engine.node.js'),
  engineFor('browser', 'dist/engine.browser.js'),
  engineFor('any', 'dist/engine.any.js'),
  indexFor('browser', { file: 'dist/ducted.min.js', format: 'iife', name: 'ducted', minify: true }),
  indexFor('browser', { file: 'dist/ducted.min.mjs', minify: true }),
  // For Jest's default mode, which cannot require an ES module.
  indexFor('any', { file: 'dist/ducted.cjs', format: 'cjs', esModule: true }),
  bundleJournal(),
]);
redirectModules();

// The same declarations, in a folder that TypeScript reads as CommonJS. Every entry needs them, or the Pipe
// that a job takes would be another type than the Pipe that `ducted` gives.
for (const path of built)
  if (path.endsWith('.d.ts') && existsSync(`dist/${path}`)) cpSync(`dist/${path}`, `dist/cjs/${path}`);
writeFileSync('dist/cjs/package.json', '{ "type": "commonjs" }\n');

// Beside them, each other entry is one line that requires the ES module, so there is still one copy.
for (const entry of Object.values(JSON.parse(readFileSync('package.json', 'utf8')).exports)) {
  const shim = entry.require?.default;
  if (!shim?.startsWith('./dist/cjs/') || !existsSync(entry.default.default)) continue;
  const source = posix.relative(posix.dirname(shim), entry.default.default);
  writeFileSync(shim, `module.exports = require('${source}');\n`);
}

// npm does this when it installs, but not again for a linked checkout that is rebuilt.
chmodSync('dist/cli/bin.js', 0o755);
