// Runs the install script of better-sqlite3, unless that has been done. package.json's allowScripts holds it back from
// `npm ci`, since it can compile for minutes and only the tests, the benchmarks and some examples need it.
import { execSync } from 'node:child_process';
import { existsSync } from 'node:fs';

const folder = new URL('../node_modules/better-sqlite3/', import.meta.url);

if (!existsSync(new URL('build/Release/better_sqlite3.node', folder))) {
  console.error('Building better-sqlite3, once. Without a prebuilt binary this takes a few minutes.');
  try {
    execSync('npm run install', { cwd: folder, stdio: 'pipe', maxBuffer: Infinity });
  } catch (error) {
    console.error(error.message);
    process.exitCode = 1;
  }
}
