import { spawnSync } from 'node:child_process';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { DuctedError, toError } from '../../base/errors.js';
import { unlessStalled } from '../terminal/stopping.js';

/** The exports of a user's module. An error says which file it is about. */
export async function importFile(path: string): Promise<Record<string, unknown>> {
  try {
    const loading = import(pathToFileURL(resolve(path)).href) as Promise<Record<string, unknown>>;
    const exports = await unlessStalled(loading, () => 'It awaits something that will never happen.');
    // An ES module that was compiled to CommonJS has its exports one level down.
    const inner = exports.default as Record<string, unknown> | undefined;
    return inner?.__esModule ? inner : exports;
  } catch (reason) {
    const cause = toError(reason);
    const problem = `${path}${lineOf(path, cause)} cannot be loaded: ${cause.message}${hintFor(cause)}`;
    throw new DuctedError('BAD_SCRIPT', problem, { cause });
  }
}

/** The syntax error of an `import()` has no position. Node tells it only when it checks the file. */
function lineOf(path: string, error: Error): string {
  if (error.name !== 'SyntaxError') return '';
  const { stderr } = spawnSync(process.execPath, ['--check', resolve(path)], { encoding: 'utf8' });
  return (stderr?.includes(error.message) && /:\d+$/m.exec(stderr)?.[0]) || '';
}

function hintFor({ code, message }: NodeJS.ErrnoException): string {
  if (code !== 'ERR_UNKNOWN_FILE_EXTENSION' || !/"\.[cm]?ts"/.test(message)) return '';
  return '. TypeScript needs Node 22.18 or newer, or a loader, as in NODE_OPTIONS=--import=tsx.';
}
