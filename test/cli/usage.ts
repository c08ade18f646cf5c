import { existsSync, lstatSync, readdirSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { emptyFolder, manifest, npm, root } from '../support/packed.js';
import { CONTROL, installCommand } from './fixtures/project.js';

const project = await installCommand({ link: ['better-sqlite3'] });

t.test('every command has help, and the manual has all that help names', async (t) => {
  const { ducted } = project();
  const manual = readFileSync(join(root, 'docs/running/command.md'), 'utf8');
  const overview = await ducted('--help');
  const names = [...overview.stdout.matchAll(/^ {2}(\w+)/gm)].map(([, name]) => name);
  t.equal(
    names.join(' '),
    'create new run graph work push status history result back play cancel send wake remove prune ui',
  );
  for (const name of names) {
    const help = await ducted([name, '--help']);
    t.match(help, { code: 0, stdout: new RegExp(`^Usage: ducted ${name} `), stderr: /^$/ }, name);
    const words = [`ducted ${name}`, ...(help.stdout.match(/--[a-z-]+/g) ?? [])];
    t.strictSame(
      words.filter((word) => !manual.includes(word)),
      [],
    );
  }
  t.strictSame(await ducted('help run'), await ducted('run -h'));
  t.hasStrict(await ducted(''), { code: 2, stdout: '', stderr: overview.stdout });
  t.hasStrict(await ducted('--version'), { code: 0, stdout: `${manifest.version}\n` });
});

t.test('wrong use gives the exit code 2, and says what to do', async (t) => {
  const { ducted, cwd } = project({
    'scripts/p.js': "import { pipe } from 'ducted'; export default pipe();",
    'scripts/w.js': "import { workflow } from 'ducted/workflow'; export default workflow('w');",
    'scripts/none.js': 'export const other = 1;',
  });
  const cases = {
    'rnu\x1b[2J': /is not a command. These are: create, new, run/,
    'run p --jsno': /run has no option --jsno. It has: --input/,
    'run p --input --json': /--input needs a value: FILE/,
    'run p --test=no': /--test takes no value/,
    'run p --log-level loud': /one of debug, info, warn, error, silent, but it is "loud"/,
    'run p q': /"q" is one argument too many/,
    'run absent': /no script "absent". scripts\/ has: none, p, w/,
    'run none': /must be a pipe, a job or a workflow.*but it is undefined/,
    'run w': /ducted work scripts\/w.js/,
    'run p --test': /only a job has a test mode/,
    'run --input x.csv': /needs a SCRIPT/,
    'run p --input x.csv': /no file "x.csv"/,
    'run p --format csv': /--input, which is missing/,
    'run p --input - --encoding martian': /no encoding "martian"/,
    'run p --set port': /must be KEY=VALUE/,
    'back w': /back needs ID and STATE/,
    'status p': /exports a pipe.*ducted run p/,
    'status w a --list': /not both/,
    'status w --limit 0': /whole number from 1/,
    'push w': /either a document/,
    'push w {id:1}': /must be JSON/,
    'push w [1,2] --meta {}': /for one document, but there are 2/,
    'push w {} --meta [{}]': /must be a JSON object/,
    'prune w': /needs --older-than/,
    'prune w --older-than 30': /with a unit/,
    'work w': /defines no transitions/,
    'new ../up': /must be letters, digits/,
  };
  for (const [words, message] of Object.entries(cases)) {
    const { code, stderr } = await ducted(words);
    t.match({ code, stderr }, { code: 2, stderr: message }, JSON.stringify(words));
    t.notMatch(stderr, CONTROL);
  }
  t.strictSame(readdirSync(cwd), ['package.json', 'scripts'], 'nothing was made');
});

t.test('create makes a project that runs as it stands, wherever it is moved', async (t) => {
  const { ducted, cwd } = project();
  t.hasStrict(await ducted(['create', 'new/My Jobs']), { code: 0 });
  const folder = join(emptyFolder(), 'moved');
  renameSync(join(cwd, 'new/My Jobs'), folder);
  t.hasStrict(JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8')), {
    name: 'my-jobs',
    dependencies: { ducted: `file:vendor/ducted-${manifest.version}.tgz` },
  });
  t.ok(lstatSync(join(folder, 'node_modules/ducted')).isDirectory());
  t.match(await npm(['start'], folder), /ducted run/);

  rmSync(join(folder, 'node_modules'), { recursive: true });
  await npm(['ci'], folder);
  const summary = JSON.parse(await npm(['exec', '--no', '--call', 'ducted run example --json'], folder));
  t.strictSame(
    summary.stages.map(({ out }) => out),
    [2, 1, 1, 1],
    'and so does a fresh clone of it',
  );
});

t.test('create overwrites nothing', async (t) => {
  const { ducted, cwd } = project({ 'old/scripts/example.js': 'mine' });
  t.match(await ducted('create old'), { code: 2, stderr: /already has scripts\/example.js/ });
  t.match(await ducted('create package.json'), { code: 2, stderr: /is a file/ });
  t.strictSame(readdirSync(join(cwd, 'old')), ['scripts']);
  t.equal(readFileSync(join(cwd, 'old/scripts/example.js'), 'utf8'), 'mine');
});

t.test('new makes scripts that run as they stand', async (t) => {
  const { ducted, json, start, cwd } = project({ 'package.json': '{}' });
  t.match(
    await ducted('new people'),
    { code: 0, stdout: /scripts\/people.mjs/ },
    'a module in a CommonJS project',
  );
  t.match(await ducted('run people'), { code: 0, stderr: /ada@example.com/ });
  t.match(await ducted('run people --input -', 'email\nX@Y.Z\n'), { code: 0, stderr: /x@y\.z/ });
  t.match(await ducted('new people --kind pipe'), { code: 2, stderr: /people.mjs exists/ });

  await ducted('new greet --kind pipe');
  t.strictSame(await json('run greet --set greeting=Welcome'), { message: 'Welcome, world' });

  await ducted('new orders --kind workflow');
  t.match(await ducted('graph orders'), { code: 0, stdout: /checked[^]*sent/ });
  t.notOk(existsSync(join(cwd, '.ducted')), 'graph opens no store');
  t.match(await ducted('graph people'), { code: 0, stdout: /^flowchart[^]*has email/, stderr: /^$/ });
  t.match(await ducted('graph greet'), { code: 0, stdout: /^flowchart[^]*greet/ });

  const worker = start('work orders');
  await ducted('push orders {"id":"A-1"}');
  t.hasStrict(await json('result orders A-1'), { checked: true });
  worker.kill('SIGTERM');
  t.hasStrict(await worker.ended, { code: 0 });
});
