// The programs that some suites need. Imported, it finds them. Run as a script, it installs those that are missing.
import { spawnSync } from 'node:child_process';
import { accessSync, constants, existsSync, readdirSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const needs = {
  chromium: {
    debian: 'chromium',
    setting: 'CHROMIUM_BIN',
    commands: ['chromium', 'chromium-browser', 'google-chrome'],
  },
  redis: { debian: 'redis-server', setting: 'REDIS_BIN', commands: ['redis-server'] },
  postgres: { debian: 'postgresql', setting: 'POSTGRES_BIN', commands: ['postgres'] },
  pgbouncer: { debian: 'pgbouncer', setting: 'PGBOUNCER_BIN', commands: ['pgbouncer'] },
  openssl: { debian: 'openssl', setting: 'OPENSSL_BIN', commands: ['openssl'] },
  node22: { conda: 'nodejs=22', setting: 'NODE22_BIN', file: 'bin/node' },
  node24: { conda: 'nodejs=24', setting: 'NODE24_BIN', file: 'bin/node' },
  node26: { conda: 'nodejs=26', setting: 'NODE26_BIN', file: 'bin/node' },
  couchdb: { conda: 'couchdb=3', setting: 'COUCHDB_BIN', file: 'bin/couchdb', hasStandIn: true },
};

/** What Debian lacks comes from conda-forge, each into a folder of the checkout. */
const prefixOf = (name) => fileURLToPath(new URL(`../../node_modules/.cache/${name}`, import.meta.url));

const inCi = process.env.CI === 'true';

/** The path of one of `needs`, or undefined. Its setting, such as CHROMIUM_BIN, overrules the search. */
export function findProgram(name) {
  if (!Object.hasOwn(needs, name))
    throw new Error(`${name} is not one of: ${Object.keys(needs).join(', ')}.`);
  const { setting, commands, conda, file } = needs[name];
  if (process.env[setting]) return [process.env[setting]].find(isExecutable);
  if (conda) return [join(prefixOf(name), file)].find(isExecutable);
  return search(commands, name === 'postgres' ? postgresFolders() : ['/usr/sbin']);
}

/** Like findProgram, but a missing program is an error that names what to install. */
export function program(name) {
  const path = findProgram(name);
  if (!path) throw new Error(advice([name]));
  return path;
}

/** Options for `t.test`: `{ skip: reason }` if one of the programs is missing, else `{}`. Under CI=true it never skips. */
export function skipWithout(...names) {
  const absent = missing(names);
  return absent.length === 0 || inCi ? {} : { skip: advice(absent) };
}

function missing(names = Object.keys(needs)) {
  return names.filter((name) => !findProgram(name));
}

function advice(names) {
  const packages = names.flatMap((name) => needs[name].debian ?? []).join(' ');
  const remedies = [
    packages && `"sudo apt-get install ${packages}"`,
    names.some((name) => needs[name].conda) && '"node test/support/system.js" with micromamba on the PATH',
  ].filter(Boolean);
  const settings = names.map((name) => needs[name].setting).join(', ');
  return `Not found: ${names.join(', ')}. Run ${remedies.join(' and ')}, or give the path in ${settings}.`;
}

function search(commands, moreFolders = []) {
  const folders = [...(process.env.PATH ?? '').split(delimiter).filter(Boolean), ...moreFolders];
  return commands.flatMap((command) => folders.map((folder) => join(folder, command))).find(isExecutable);
}

// Debian keeps the server's programs off the PATH, in a folder for each version.
function postgresFolders(root = '/usr/lib/postgresql') {
  const versions = existsSync(root) ? readdirSync(root) : [];
  return versions.sort((a, b) => b - a).map((version) => join(root, version, 'bin'));
}

function isExecutable(path) {
  try {
    accessSync(path, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}

function installFromCondaForge(name) {
  console.error(`Installing ${needs[name].conda} for the tests.`);
  const from = ['--override-channels', '--channel', 'conda-forge'];
  const args = ['create', '--quiet', '--yes', '--prefix', prefixOf(name), ...from, needs[name].conda];
  spawnSync('micromamba', args, { stdio: ['ignore', 2, 2] });
}

function installFromDebian(names) {
  const packages = names.map((name) => needs[name].debian);
  console.error(`Installing ${packages.join(', ')} for the tests.`);
  const options = { stdio: ['ignore', 2, 2], env: { ...process.env, DEBIAN_FRONTEND: 'noninteractive' } };
  const apt = (...args) => spawnSync('apt-get', ['-qq', '-o', 'DPkg::Lock::Timeout=300', ...args], options);
  withoutServices(() => {
    apt('update');
    apt('install', '--yes', '--no-install-recommends', ...packages);
  });
}

// Debian starts a server as it installs it, unless policy-rc.d exits with 101. A machine's own policy is left alone.
function withoutServices(work, policy = '/usr/sbin/policy-rc.d') {
  if (existsSync(policy)) return work();
  // With a listener, Ctrl-C ends apt but not this process, so the policy is still removed.
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => process.exit(1));
  writeFileSync(policy, '#!/bin/sh\nexit 101\n', { mode: 0o755, flag: 'wx' });
  try {
    return work();
  } finally {
    rmSync(policy);
  }
}

function main() {
  // Installing would not help a program whose setting points elsewhere.
  const wanted = missing().filter((name) => !process.env[needs[name].setting]);
  const ofDebian = wanted.filter((name) => needs[name].debian);
  if (ofDebian.length > 0 && process.getuid?.() === 0 && search(['apt-get'])) installFromDebian(ofDebian);
  if (search(['micromamba'])) wanted.filter((name) => needs[name].conda).forEach(installFromCondaForge);

  for (const name of missing().filter((name) => needs[name].hasStandIn))
    console.error(`${advice([name])} Until then its tests run on a stand-in.`);

  const absent = missing().filter((name) => !needs[name].hasStandIn);
  if (absent.length === 0) return;
  const outcome = inCi
    ? 'Under CI=true no suite may be skipped.'
    : 'THE SUITES THAT NEED THEM WILL BE SKIPPED.';
  const rule = '!'.repeat(80);
  console.error(`\n${rule}\n${advice(absent)}\n${outcome}\n${rule}\n`);
  if (inCi) process.exitCode = 1;
}

const script = process.argv[1];
if (script && existsSync(script) && realpathSync(script) === fileURLToPath(import.meta.url)) main();
