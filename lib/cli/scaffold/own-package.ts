import { execFile } from 'node:child_process';
import { cpSync, existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { DuctedError } from '../../base/errors.js';

const ROOT = fileURLToPath(new URL('../../..', import.meta.url));

/** The package.json of the copy of ducted that is running. */
export function ownManifest(): { version: string; files: string[] } {
  return JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8')) as ReturnType<typeof ownManifest>;
}

/** The copy that is running, as a tarball that npm can install. */
export async function packOwn(signal: AbortSignal): Promise<Buffer> {
  const manifest = ownManifest();
  const copy = mkdtempSync(join(tmpdir(), 'ducted-pack-'));
  try {
    for (const name of [...manifest.files, 'README.md', 'LICENSE']) {
      if (existsSync(join(ROOT, name))) cpSync(join(ROOT, name), join(copy, name), { recursive: true });
    }
    // npm would run `prepare`, and an installed copy has nothing to build with.
    writeFileSync(join(copy, 'package.json'), JSON.stringify({ ...manifest, scripts: undefined }, null, 2));
    await npm(['pack', '--pack-destination=.'], copy, signal);
    return readFileSync(join(copy, `ducted-${manifest.version}.tgz`));
  } finally {
    rmSync(copy, { recursive: true, force: true });
  }
}

/** Runs npm in `cwd`. No text of a user's may be among `args`, since Windows needs a shell for it. */
export async function npm(args: string[], cwd: string, signal: AbortSignal): Promise<void> {
  try {
    const shell = process.platform === 'win32';
    await promisify(execFile)('npm', [...args, '--loglevel=error'], { cwd, signal, shell });
  } catch (cause) {
    signal.throwIfAborted();
    const { stderr, message } = cause as Error & { stderr?: string };
    const lines = (stderr || message)
      .replace(/^npm (error|ERR!) ?/gm, '')
      .trim()
      .split('\n')
      .slice(0, 3);
    throw new DuctedError('NPM_FAILED', `npm ${args[0]} failed (${lines.join('; ')}).`, { cause });
  }
}
