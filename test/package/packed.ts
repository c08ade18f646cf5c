import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { checkApp, entries, withApp } from '../support/app.js';
import { installPacked, manifest, pack, root } from '../support/packed.js';
import { exactly } from '../support/patterns.js';
import { run, runNode } from '../support/process.js';

const bare = withApp(await installPacked());
const installed = join(bare, 'node_modules/ducted');
const tool = (name, args, cwd = bare) => run(join(root, 'node_modules/.bin', name), args, { cwd });

t.test('the package works without its optional peers', async (t) => {
  const peers = Object.keys(manifest.peerDependencies);
  t.strictSame(
    peers.filter((peer) => existsSync(join(bare, 'node_modules', peer))),
    [],
    'npm installs none',
  );
  await checkApp(t, bare);
  const { stdout } = await runNode(['peers.mjs'], { cwd: bare });
  t.match(
    JSON.parse(stdout),
    exactly(/npm install pg$/, /npm install nano/, /npm install bullmq$/),
    'a back end says what to install',
  );
});

t.test('with its peers, every entry loads by require and by import', async (t) => {
  const folder = withApp(await installPacked({ link: Object.keys(manifest.peerDependencies) }));
  const { stdout } = await runNode(['copies.cjs', ...entries], { cwd: folder });
  t.strictSame(JSON.parse(stdout), Object.fromEntries(entries.map((entry) => [entry, true])));
});

t.test('TypeScript projects compile against the packed package', async (t) => {
  const folder = withApp(await installPacked({ link: ['@types/node', '@opentelemetry/api'] }));
  const imports = entries.map((entry, n) => `export * as entry${n} from '${entry}';\n`);
  writeFileSync(join(folder, 'entries.ts'), imports.join(''));
  const all = { files: ['main.ts', 'entries.ts'], types: ['node'], lib: ['es2022', 'dom'] };
  const projects = {
    'nodenext, as ES modules': { ...all, type: 'module', module: 'nodenext' },
    'node16, as CommonJS': { ...all, type: 'commonjs', module: 'node16' },
    'commonjs, resolved the old way': {
      ...all,
      type: 'commonjs',
      module: 'commonjs',
      moduleResolution: 'node10',
      ignoreDeprecations: '6.0',
    },
    "bundler, without Node's types": {
      files: ['core.ts'],
      types: [],
      lib: ['es2022', 'dom'],
      type: 'module',
      module: 'esnext',
      moduleResolution: 'bundler',
    },
    "nodenext, without the DOM's types": { ...all, lib: ['es2022'], type: 'module', module: 'nodenext' },
    bundler: { ...all, type: 'module', module: 'esnext', moduleResolution: 'bundler' },
  };
  for (const [name, { files, type, ...settings }] of Object.entries(projects)) {
    await t.test(name, async (t) => {
      // The package's declarations are checked too, with no database's types to lean on.
      const compilerOptions = {
        strict: true,
        target: 'es2022',
        declaration: true,
        skipDefaultLibCheck: true,
        outDir: 'out',
        ...settings,
      };
      writeFileSync(join(folder, 'package.json'), JSON.stringify({ type }));
      writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions, files }));
      const { code, stdout } = await tool('tsc', [], folder);
      t.strictSame({ code, stdout }, { code: 0, stdout: '' });
      if (files.includes('main.ts'))
        t.hasStrict(await runNode(['out/main.js'], { cwd: folder }), { code: 0, stdout: '4.0\n' });
    });
  }
});

t.test('publint finds nothing', async (t) => {
  const { code, stdout, stderr } = await tool('publint', ['--strict', '--level', 'warning', await pack()]);
  t.equal(code, 0, 'publint', { stdout, stderr });
});

t.test('are-the-types-wrong finds nothing', async (t) => {
  // The other exports are files for a script tag or a URL, which TypeScript does not resolve.
  const subpaths = entries.map((entry) => entry.replace('ducted', '.'));
  const args = [await pack(), '--no-definitely-typed', '--format', 'ascii', '--entrypoints', ...subpaths];
  const { code, stdout, stderr } = await tool('attw', args);
  t.equal(code, 0, 'attw', { stdout, stderr });
});

t.test('every source map leads to files in the package', async (t) => {
  const maps = readdirSync(join(installed, 'dist'), { recursive: true, encoding: 'utf8' }).filter((name) =>
    name.endsWith('.map'),
  );
  const lost = maps.filter((name) => {
    const path = join(installed, 'dist', name);
    const { sources, sourcesContent } = JSON.parse(readFileSync(path, 'utf8'));
    return !sources.every((source, n) => sourcesContent?.[n] || existsSync(join(path, '..', source)));
  });
  t.ok(maps.includes('ducted.min.js.map') && maps.includes('ducted.min.mjs.map'));
  t.strictSame(lost, []);
});

t.test("a stack trace through the engine leads to the source's lines", async (t) => {
  const code = `import { pipe } from 'ducted'; pipe((ctx) => ctx.done(console.log(new Error().stack))).run();`;
  const { stdout } = await runNode(['--enable-source-maps', '--input-type=module', '-e', code], {
    cwd: bare,
  });
  const [, path, line] = /at callStep \((.*loop\.ts):(\d+)/.exec(stdout);
  t.match(readFileSync(path, 'utf8').split('\n')[line - 1], 'step(call');
});

t.test('no lock file names a registry', async (t) => {
  for (const folder of ['.', 'bench', 'test/package/fixtures/runtimes']) {
    t.notMatch(readFileSync(join(root, folder, 'package-lock.json'), 'utf8'), /"resolved": "http/, folder);
  }
});
