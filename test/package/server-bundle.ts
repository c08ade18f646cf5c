// A server in one file, made by esbuild and run in a folder that has nothing but the drivers.
import { cpSync, mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import t from 'tap';
import { entries, withApp } from '../support/app.js';
import { emptyFolder, installPacked, manifest, root } from '../support/packed.js';
import { runNode } from '../support/process.js';

const drivers = Object.keys(manifest.peerDependencies).filter((name) => name !== '@opentelemetry/api');
const app = withApp(await installPacked({ link: ['@opentelemetry/api'] }));

/** Bundles `contents` into a new folder, in which the packages `link` are installed. */
async function deploy(contents, format, { link = [], ...options } = {}) {
  const cwd = emptyFolder();
  mkdirSync(join(cwd, 'node_modules'));
  for (const name of link) symlinkSync(join(root, 'node_modules', name), join(cwd, 'node_modules', name));
  const outfile = join(cwd, format === 'esm' ? 'server.mjs' : 'server.cjs');
  const settings = { bundle: true, platform: 'node', format, external: drivers, outfile, ...options };
  const { warnings } = await build({ stdin: { contents, resolveDir: app }, ...settings });
  return { cwd, warnings, run: (DEBUG) => runNode([outfile], { cwd, env: { DEBUG } }) };
}

const SERVER = "import './server.mjs';";
const withoutDrivers = {
  pipe: [2, true],
  file: [{ town: 'Orléans' }, { town: 'Besançon' }],
  http: { n: 4 },
  globalRequire: false,
};
const ownSqlite = process.versions.sqlite && { skip: 'This Node has a SQLite of its own.' };

for (const format of ['esm', 'cjs']) {
  for (const minify of [false, true]) {
    t.test(`every layer works in a ${minify ? 'minified ' : ''}${format} bundle`, async (t) => {
      const { warnings, run } = await deploy(SERVER, format, { link: drivers, minify });
      const { stdout, stderr } = await run();
      t.strictSame(warnings, []);
      t.notMatch(stderr, 'ducted:');
      const backEnds = { postgres: 'object', couchdb: 'object', bullmq: 'object' };
      t.strictSame(JSON.parse(stdout), { ...withoutDrivers, sql: [{ n: 3 }], workflow: 8, ...backEnds });
    });
  }

  t.test(`each entry loads alone in a ${format} bundle`, async (t) => {
    for (const entry of entries) {
      const { run } = await deploy(
        `import * as all from '${entry}'; console.log(Object.keys(all).sort().join())`,
        format,
      );
      const stdout = `${Object.keys(await import(entry)).join()}\n`;
      t.hasStrict(await run(), { code: 0, stdout, stderr: '' }, entry);
    }
  });

  t.test(`in a ${format} bundle, the log goes through debug, bundled or not`, async (t) => {
    const contents = `import { pipe } from 'ducted'; import debug from 'debug';
      debug.log = (format, ...args) => console.log(format.includes('ducted:run'), args[1]);
      pipe({ greet: (ctx) => ctx.done() }).run();`;
    for (const options of [{}, { external: ['debug'], link: ['debug'] }]) {
      const { run } = await deploy(contents, format, options);
      t.equal((await run('ducted:*')).stdout, 'true step:start\ntrue step:end\n');
      t.equal((await run('ducted:*,-ducted:run')).stdout, '');
    }
  });

  t.test(`a ${format} bundle names each driver that is missing`, { ...ownSqlite }, async (t) => {
    const { cwd, run } = await deploy(SERVER, format);
    const missing = (name) => new RegExp(`^MISSING_PEER: .*Run: npm install ${name}`);
    const results = JSON.parse((await run()).stdout);
    t.hasStrict(results, withoutDrivers);
    t.match(results, {
      sql: missing('better-sqlite3'),
      workflow: missing('better-sqlite3'),
      postgres: missing('pg'),
      couchdb: missing('nano'),
      bullmq: missing('bullmq'),
    });

    for (const part of ['better-sqlite3/package.json', 'better-sqlite3/lib', 'bindings', 'file-uri-to-path'])
      cpSync(join(root, 'node_modules', part), join(cwd, 'node_modules', part), { recursive: true });
    const unbuilt = /^MISSING_PEER: .*not built.*Run: npm rebuild better-sqlite3/;
    t.match(
      JSON.parse((await run()).stdout),
      { sql: unbuilt, workflow: unbuilt },
      'and one that is not built',
    );
  });
}
