// Runs test files side by side: `node test/support/run.js [FILE | FOLDER]...`, by default all. It prints a line of
// TAP for each file, and the whole report of one that fails. TEST_JOBS says how many run at once.
//
// `npx tap FILE` works too. But tap's runner adds 1.6 s of processor time to each file, and uses one core of two.
import { readdirSync, statSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join, relative } from 'node:path';
import pLimit from 'p-limit';
import { root, sharePacked } from './packed.js';
import { runNode } from './process.js';

const TIMEOUT_S = 600;

/** These need only the build, so they run while the rest is set up. */
const SELF_CONTAINED = /^test\/(base|core|steps|types|formats|package\/git)\b/;

/** The longest files start first, so that none is left to run alone at the end. */
const LONGEST = /^test\/(package\/(git|runtimes|packed)|docs|released|backends|cli|browser)\b/;

const paths = process.argv.length > 2 ? process.argv.slice(2) : [join(root, 'test')];
const rankOf = (file) => 2 * !SELF_CONTAINED.test(file) + !LONGEST.test(file);
const files = paths.flatMap(testsIn).sort((a, b) => rankOf(a) - rankOf(b) || a.localeCompare(b));
if (files.length === 0) throw new Error(`There is no test in ${paths.join(', ')}.`);

// One more than there are cores, since many tests wait for a server or a timer.
const limit = pLimit(Number(process.env.TEST_JOBS) || availableParallelism() + 1);
const ready = files.every((file) => SELF_CONTAINED.test(file)) ? undefined : setUp();
const failed = [];
const totals = { total: 0, skip: 0 };
let finished = 0;

console.log(`TAP version 14\n1..${files.length}`);
await Promise.all(files.map((file) => limit(runFile, file)));
console.log(`# ${totals.total} assertions, ${totals.skip} skipped, in ${Math.round(process.uptime())} s`);
for (const file of failed) console.log(`# FAILED: ${file}`);
console.log(`${files.length - failed.length} passed, ${failed.length} failed`);
process.exitCode = failed.length > 0 ? 1 : 0;

function testsIn(path) {
  if (statSync(path).isFile()) return [relative(root, path)];
  return readdirSync(path, { withFileTypes: true })
    .filter((entry) =>
      entry.isFile() ? entry.name.endsWith('.ts') : !/^(support|fixtures)$/.test(entry.name),
    )
    .flatMap(({ name }) => testsIn(join(path, name)));
}

/** Installs what is missing, and packs the package once for all. Resolves to whether that went well. */
async function setUp() {
  const scripts = ['.build/sqlite.js', 'test/support/system.js'];
  const running = scripts.map((script) => runNode([script], { cwd: root, stdio: ['ignore', 2, 2] }));
  await sharePacked();
  return (await Promise.all(running)).every(({ code }) => code === 0);
}

async function runFile(file) {
  if (!SELF_CONTAINED.test(file) && !(await ready)) return report(file, 'The set-up failed: see above.');
  const startedAt = performance.now();
  const { code, signal, stdout, stderr } = await runNode(
    ['--enable-source-maps', '--import', new URL('strip-types.js', import.meta.url), file],
    {
      cwd: root,
      env: { TAP_TIMEOUT: String(TIMEOUT_S) },
      timeout: (TIMEOUT_S + 30) * 1000,
      killSignal: 'SIGKILL',
    },
  );
  // tap prints this at its end, so a file that exits early, or asserts nothing, does not pass.
  const [summary = '', total = 0] = /^# \{ total: (\d+).*/m.exec(stdout) ?? [];
  totals.total += Number(total);
  totals.skip += Number(/skip: (\d+)/.exec(summary)?.[1] ?? 0);
  const isOk = code === 0 && total > 0 && !summary.includes('fail:');
  const title = `${file} ${summary.slice(2)} ${((performance.now() - startedAt) / 1000).toFixed(1)} s`;
  report(file, isOk ? undefined : `${stdout}${stderr}It ended with ${signal ?? code}.`, title);
}

function report(file, problem, title = file) {
  console.log(`${problem ? 'not ok' : 'ok'} ${++finished} - ${title}`);
  if (!problem) return;
  failed.push(file);
  console.log(problem.replace(/^/gm, '# '));
}
