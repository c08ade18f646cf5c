// The package as a user gets it: packed, and installed in an empty folder outside the checkout.
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  realpathSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { succeed } from './process.js';

/** The checkout. */
export const root = fileURLToPath(new URL('../..', import.meta.url));

/** Its package.json. */
export const manifest = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));

let scratch;
let tarball = process.env.DUCTED_TEST_TARBALL;
let installed = process.env.DUCTED_TEST_INSTALLED;

/**
 * Resolves to a new folder with the packed package installed. `link` names packages to borrow from the checkout,
 * such as better-sqlite3, which would take minutes to compile again.
 */
export async function installPacked({ link = [] } = {}) {
  const folder = emptyFolder();
  cpSync(await installOnce(), folder, { recursive: true, verbatimSymlinks: true });
  for (const name of link) {
    const path = join(folder, 'node_modules', name);
    mkdirSync(dirname(path), { recursive: true });
    symlinkSync(join(root, 'node_modules', name), path);
  }
  return folder;
}

/** Resolves to the path of the tarball of what is built now. One process packs once. */
export async function pack() {
  return (tarball ??= packCopy());
}

/** Packs and installs for the processes that this one starts later, which then only copy the result. */
export async function sharePacked() {
  process.env.DUCTED_TEST_INSTALLED = await installOnce();
  process.env.DUCTED_TEST_TARBALL = await pack();
}

const installOnce = async () => (installed ??= pack().then(install));

/** Resolves to a new folder in which `npm install SPEC` has run. */
export async function install(spec) {
  const folder = emptyFolder();
  writeFileSync(join(folder, 'package.json'), '{ "name": "app", "private": true }\n');
  await npm(['install', spec], folder);
  return folder;
}

/** Runs npm in `cwd`, from its cache where it can, and resolves to its output. */
export function npm(args, cwd) {
  return succeed('npm', [...args, '--prefer-offline', '--no-audit', '--no-fund'], { cwd });
}

/** A new folder, removed when this process exits. */
export function emptyFolder() {
  if (!scratch) {
    scratch = realpathSync(mkdtempSync(join(tmpdir(), 'ducted-packed-')));
    process.on('exit', () => rmSync(scratch, { recursive: true, force: true }));
  }
  return mkdtempSync(join(scratch, 'app-'));
}

// In the checkout, `prepare` would rebuild dist under the other tests, and npm 10 runs it even with --ignore-scripts.
async function packCopy() {
  const copy = emptyFolder();
  const packable = [...manifest.files, 'README.md', 'LICENSE'].filter((name) => existsSync(join(root, name)));
  for (const name of packable) cpSync(join(root, name), join(copy, name), { recursive: true });
  const scripts = { ...manifest.scripts, prepare: undefined };
  writeFileSync(join(copy, 'package.json'), JSON.stringify({ ...manifest, scripts }, null, 2));
  await npm(['pack'], copy);
  return join(copy, `${manifest.name}-${manifest.version}.tgz`);
}
