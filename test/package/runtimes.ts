import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import t from 'tap';
import { expected } from '../browser/fixtures/exercise.js';
import { smokeResult, withApp } from '../support/app.js';
import { emptyFolder, installPacked, npm, root } from '../support/packed.js';
import { succeed } from '../support/process.js';
import { program, skipWithout } from '../support/system.js';

// Bun, Deno and workerd weigh hundreds of megabytes, so they are installed here, once for each version of their lock file.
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
const bin = (name) => join(home, 'node_modules/.bin', name);
const NODES = [22, 24, 26];

async function assertSmoke(t, path, version, args = []) {
  t.match(await succeed(path, ['--version'], { cwd, env }), version);
  t.strictSame(JSON.parse(await succeed(path, [...args, 'smoke.mjs'], { cwd, env })), smokeResult);
}

for (const major of NODES)
  t.test(`Node ${major}`, skipWithout(`node${major}`), (t) =>
    assertSmoke(t, program(`node${major}`), new RegExp(`^v${major}\\.`)),
  );

t.test('Bun', (t) => assertSmoke(t, bin('bun'), /^1\./, ['--no-install']));

// Deno needs --allow-env, since ducted looks for DEBUG.
t.test('Deno', (t) => assertSmoke(t, bin('deno'), /^deno 2\./, ['run', '--no-prompt', '--allow-env']));

// Before 2025-08-01, the `this` of a listener is not its signal.
for (const date of ['2024-09-23', '2025-07-31', '2025-08-01', '2026-12-01']) {
  t.test(`workerd with the compatibility date ${date}`, async (t) => {
    const contents = `import * as ducted from 'ducted';
      import { exercise } from ${JSON.stringify(join(root, 'test/browser/fixtures/exercise.js'))};
      export default { test: async () => console.log('outcome', JSON.stringify(await exercise(ducted))) };`;
    await build({
      stdin: { contents, resolveDir: cwd },
      bundle: true,
      format: 'esm',
      conditions: ['workerd', 'worker', 'browser'],
      outfile: join(cwd, 'worker.js'),
    });
    const worker = `(modules = [(name = "worker", esModule = embed "worker.js")], compatibilityDate = "${date}")`;
    writeFileSync(
      join(cwd, 'config.capnp'),
      `using Workerd = import "/workerd/workerd.capnp";
      const config :Workerd.Config = (services = [(name = "main", worker = ${worker})]);`,
    );
    const output = await succeed(bin('workerd'), ['test', 'config.capnp'], { cwd });
    t.strictSame(JSON.parse(/outcome (.*)/.exec(output)[1]), expected(await import('ducted')));
  });
}

t.test('a bundle that Bun makes runs in Node, away from node_modules', async (t) => {
  const bundle = join(emptyFolder(), 'smoke.mjs');
  const args = ['build', 'smoke.mjs', '--target=node', '--outfile', bundle];
  await succeed(bin('bun'), args, { cwd, env });
  t.strictSame(JSON.parse(await succeed(process.execPath, [bundle])), smokeResult);
});

// On Node 20 the SQL suite runs on better-sqlite3. These have a node:sqlite, each with faults of its own.
const sqlTests = readdirSync(join(root, 'test/sql')).filter((name) => name.endsWith('.ts'));
for (const major of NODES) {
  t.test(`the SQL suite on the node:sqlite of Node ${major}`, skipWithout(`node${major}`), async (t) => {
    const options = { cwd: root, env: { ON_NODE_SQLITE: '1' } };
    for (const file of sqlTests) {
      const report = await succeed(program(`node${major}`), [`test/sql/${file}`], options);
      t.match(report, /^# \{ total: [1-9]/m, file);
    }
  });
}

t.test('values are exact on the node:sqlite of Deno, where tap does not run', async (t) => {
  const script = readFileSync(join(root, 'test/sql/fixtures/exact-values.js'));
  writeFileSync(join(cwd, 'exact-values.mjs'), script);
  const args = ['run', '--no-prompt', '--allow-env', '--allow-read', 'exact-values.mjs'];
  t.equal(await succeed(bin('deno'), args, { cwd, env }), 'exact\n');
});
