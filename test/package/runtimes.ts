import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { smokeResult, withApp } from '../support/app.js';
import { installPacked, npm, root } from '../support/packed.js';
import { succeed } from '../support/process.js';

// The runtimes weigh hundreds of megabytes, so they are installed here, once for each version of their lock file.
const home = join(root, 'test/package/fixtures/runtimes');
const lock = createHash('sha256')
  .update(readFileSync(join(home, 'package-lock.json')))
  .digest('hex');
const stamp = join(home, 'node_modules', `.installed-${lock}`);
if (!existsSync(stamp)) {
  await npm(['ci'], home);
  writeFileSync(stamp, '');
}

const cwd = withApp(await installPacked());
const env = { DENO_DIR: join(cwd, '.deno'), DENO_NO_UPDATE_CHECK: '1', DO_NOT_TRACK: '1' };
// Deno needs --allow-env, since `debug` reads the environment as it loads.
const runtimes = [
  { name: 'Node 22', path: 'node22/bin/node', version: /^v22\./, args: [] },
  { name: 'Node 24', path: 'node24/bin/node', version: /^v24\./, args: [] },
  { name: 'Node 26', path: 'node26/bin/node', version: /^v26\./, args: [] },
  { name: 'Bun', path: '.bin/bun', version: /^1\./, args: ['--no-install'] },
  {
    name: 'Deno',
    path: '.bin/deno',
    version: /^deno 2\./,
    args: ['run', '--no-prompt', '--allow-env'],
  },
];

for (const { name, path, version, args } of runtimes) {
  t.test(name, async (t) => {
    const program = join(home, 'node_modules', path);
    t.match(await succeed(program, ['--version'], { cwd, env }), version);
    t.strictSame(JSON.parse(await succeed(program, [...args, 'smoke.mjs'], { cwd, env })), smokeResult);
  });
}

// On Node 20 the SQL suite runs on better-sqlite3. These have a node:sqlite, each with faults of its own.
const sqlTests = readdirSync(join(root, 'test/sql')).filter((name) => name.endsWith('.ts'));
for (const { name, path } of runtimes.filter((runtime) => runtime.name.startsWith('Node'))) {
  t.test(`the SQL suite on the node:sqlite of ${name}`, async (t) => {
    const options = { cwd: root, env: { ON_NODE_SQLITE: '1' } };
    for (const file of sqlTests) {
      const report = await succeed(join(home, 'node_modules', path), [`test/sql/${file}`], options);
      t.match(report, /^# \{ total: [1-9]/m, file);
    }
  });
}

t.test('values are exact on the node:sqlite of Deno, where tap does not run', async (t) => {
  const script = readFileSync(join(root, 'test/sql/fixtures/exact-values.js'));
  writeFileSync(join(cwd, 'exact-values.mjs'), script);
  const args = ['run', '--no-prompt', '--allow-env', '--allow-read', 'exact-values.mjs'];
  t.equal(await succeed(join(home, 'node_modules/.bin/deno'), args, { cwd, env }), 'exact\n');
});
