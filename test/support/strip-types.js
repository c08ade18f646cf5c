// `node --import` this file to run a test written in TypeScript. The types are stripped, and not checked.
import { readFileSync } from 'node:fs';
import { createRequire, register } from 'node:module';
import { fileURLToPath } from 'node:url';
import { isMainThread } from 'node:worker_threads';

// Node loads the file again on another thread, for its hook.
if (isMainThread) register(import.meta.url);

export function load(url, context, next) {
  if (!/^file:.*\.ts$/.test(url)) return next(url, context);
  const sourcefile = fileURLToPath(url);
  const options = { loader: 'ts', format: 'esm', target: 'node20', keepNames: true, sourcemap: 'inline' };
  const { transform } = createRequire(import.meta.url)('esbuild');
  return transform(readFileSync(sourcefile, 'utf8'), { ...options, sourcefile }).then(({ code }) => ({
    format: 'module',
    source: code,
    shortCircuit: true,
  }));
}
