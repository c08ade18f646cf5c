// Runs the examples of README.md and docs/*.md. For one page: npx tap test/docs/examples.ts --grep=/triggers/
//
// - A block marked exactly `js` or `ts` runs as a module, in its page's folder, and must exit with 0 by itself.
// - Its `// => text` comments, if it has any, are its whole standard output.
// - A block that opens with `// file: NAME`, or is marked like `csv file=NAME`, is written there instead.
// - POSTGRES_URL, REDIS_URL and COUCHDB_URL lead to empty servers, on a page whose blocks mention them.
import { existsSync, mkdirSync, mkdtempSync, readdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { transformSync } from 'esbuild';
import t from 'tap';
import { brokenLinks, readPage } from '../support/markdown.js';
import { runNode } from '../support/process.js';
import { startCouch, startPostgres, startRedis } from '../support/servers.js';
import { skipWithout } from '../support/system.js';

const root = fileURLToPath(new URL('../..', import.meta.url));
const docs = existsSync(join(root, 'docs')) ? readdirSync(join(root, 'docs'), { recursive: true }) : [];
const markdown = ['README.md', ...docs.map((name) => `docs/${String(name)}`)]
  .filter((path) => path.endsWith('.md') && existsSync(join(root, path)))
  .sort();
const pages = markdown.filter((path) => path.split('/').length <= 2);
const faulty = 'test/docs/fixtures/faulty.md';

const servers = [
  { variable: 'POSTGRES_URL', needs: ['postgres'], start: startPostgres },
  { variable: 'REDIS_URL', needs: ['redis'], start: startRedis },
  { variable: 'COUCHDB_URL', needs: [], start: startCouch },
];

// Examples find `ducted` one folder up, and the development dependencies above that.
const outer = mkdtempSync(join(tmpdir(), 'ducted-docs-'));
const project = join(outer, 'project');
t.teardown(() => rmSync(outer, { recursive: true }));
mkdirSync(join(project, 'node_modules'), { recursive: true });
symlinkSync(join(root, 'node_modules'), join(outer, 'node_modules'));
symlinkSync(root, join(project, 'node_modules/ducted'));
write('package.json', '{ "type": "module" }');

const typeErrors = await checkTypes([...pages, faulty]);

for (const page of pages) {
  t.test(page, async (t) => {
    t.strictSame(typeErrors.get(page), [], 'its TypeScript compiles');
    for await (const { line, skip, found, wanted } of runExamples(page)) {
      if (skip) t.pass(`${page}:${line}`, { skip });
      else t.strictSame(found, wanted, `${page}:${line}`);
    }
  });
}

t.test('relative links resolve', async (t) => {
  t.strictSame(
    markdown.flatMap((page) => brokenLinks(join(root, page)).map((link) => `${page}: ${link}`)),
    [],
  );
});

t.test('the runner finds what is wrong with a page', async (t) => {
  const failed = [];
  let ran = 0;
  for await (const { line, found, wanted } of runExamples(faulty)) {
    ran++;
    if (JSON.stringify(found) !== JSON.stringify(wanted)) failed.push(line);
  }
  t.strictSame({ ran, failed }, { ran: 4, failed: [27, 31] });
  t.match(typeErrors.get(faulty).join('\n'), /^[^\n]*faulty.md:36: error TS2322[^\n]*$/);
  t.strictSame(brokenLinks(join(root, faulty)), ['absent.md', '#absent']);
});

async function* runExamples(page) {
  const { blocks } = readPage(join(root, page));
  const folder = join('run', page);
  const usable = servers.filter(({ needs }) => !skipWithout(...needs).skip);
  const used = usable.filter(({ variable }) =>
    blocks.some((block) => isUsed(block) && block.code.includes(variable)),
  );
  const started = await Promise.all(used.map(({ start }) => start()));
  const env = Object.fromEntries(
    servers.map((server) => [server.variable, started[used.indexOf(server)]?.url]),
  );
  let files = '';
  try {
    for (const { line, language, file, code, expected } of blocks.filter(isUsed)) {
      const name = file ?? `example-${line}.${language}`;
      const script = name.replace(/\.ts$/, '.js');
      write(join(folder, name), code);
      if (script !== name) write(join(folder, script), stripTypes(code, `${page}:${line}`));
      if (file) {
        files += code;
        continue;
      }
      const needs = servers.flatMap(({ variable, needs }) =>
        (files + code).includes(variable) ? needs : [],
      );
      const { skip } = skipWithout(...needs);
      yield {
        line,
        skip,
        ...(skip ? {} : await runExample(script, expected, { cwd: join(project, folder), env })),
      };
    }
  } finally {
    await Promise.all(started.map((server) => server.stop()));
  }
}

async function runExample(script, expected, { cwd, env }) {
  const options = { cwd, env: { ...env, DEBUG: undefined }, timeout: 120_000, killSignal: 'SIGKILL' };
  const { code, signal, stdout, stderr } = await runNode([script], options);
  const lines = stdout.replace(/\n$/, '').split('\n');
  return {
    found: {
      exit: code === 0 ? 0 : `${signal ? 'it did not end by itself' : code}\n${stderr}`,
      output: expected.length > 0 ? lines.map((line) => line.trimEnd()) : [],
    },
    wanted: { exit: 0, output: expected },
  };
}

/** Each page's type errors, from one program for all of them, since tsc takes seconds to start. */
async function checkTypes(pages) {
  const sources = new Map();
  for (const page of pages) {
    for (const { line, language, file, code } of readPage(join(root, page)).blocks.filter(isUsed)) {
      const path = join('types', page, file ?? `example-${line}.${language}`);
      write(path, code);
      if (/\.[cm]?ts$/.test(path)) sources.set(path, { page, line: file ? line + 1 : line });
    }
  }
  const compilerOptions = {
    strict: true,
    noEmit: true,
    allowJs: true,
    skipLibCheck: true,
    module: 'nodenext',
    target: 'es2023',
    types: ['node'],
  };
  write('tsconfig.json', JSON.stringify({ compilerOptions, files: [...sources.keys()] }));
  const tsc = join(root, 'node_modules/typescript/bin/tsc');
  const { code, stdout, stderr } = await runNode([tsc, '--pretty', 'false'], { cwd: project });
  if (code !== 0 && !stdout) throw new Error(`tsc failed: ${stderr}`);

  const errors = new Map(pages.map((page) => [page, []]));
  for (const error of stdout.split(/\n(?! )/).filter(Boolean)) {
    const [, path, line, message] = /^(.*?)\((\d+),\d+\): ([^]*)/.exec(error) ?? [];
    const source = sources.get(path);
    if (!source) throw new Error(`tsc failed outside the examples: ${error}`);
    errors.get(source.page).push(`${source.page}:${source.line + Number(line)}: ${message}`);
  }
  return errors;
}

function isUsed({ info, file }) {
  return Boolean(file) || info === 'js' || info === 'ts';
}

function stripTypes(code, sourcefile) {
  return transformSync(code, { loader: 'ts', target: 'node20', sourcefile }).code;
}

function write(path, text) {
  mkdirSync(dirname(join(project, path)), { recursive: true });
  writeFileSync(join(project, path), text);
}
