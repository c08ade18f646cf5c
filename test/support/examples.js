// Runs the examples of Markdown pages against the built package.
//
// - A block marked exactly `js` or `ts` runs as a module, in its page's folder, and must exit with 0 by itself.
// - Its `// => text` comments, if it has any, are its whole standard output.
// - A block that opens with `// file: NAME`, or is marked like `csv file=NAME`, is written there instead.
// - A `ts` block whose NAME ends in .js must be both: it is run as JavaScript, and checked as TypeScript.
// - POSTGRES_URL, REDIS_URL and COUCHDB_URL lead to empty servers, on a page whose blocks mention them.
import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { transformSync } from 'esbuild';
import { readPage } from './markdown.js';
import { runNode } from './process.js';
import { startCouchDB, startPostgres, startRedis } from './servers.js';
import { skipWithout } from './system.js';

const root = fileURLToPath(new URL('../..', import.meta.url));

const servers = [
  { variable: 'POSTGRES_URL', needs: ['postgres'], start: startPostgres },
  { variable: 'REDIS_URL', needs: ['redis'], start: startRedis },
  { variable: 'COUCHDB_URL', needs: [], start: startCouchDB },
];

/** Makes the folder that examples are written to and run in, which lasts as long as the test `t`. */
export function createProject(t) {
  // Examples find `ducted` one folder up, and the development dependencies above that.
  const outer = mkdtempSync(join(tmpdir(), 'ducted-docs-'));
  const project = join(outer, 'project');
  t.teardown(() => rmSync(outer, { recursive: true }));
  mkdirSync(join(project, 'node_modules'), { recursive: true });
  symlinkSync(join(root, 'node_modules'), join(outer, 'node_modules'));
  symlinkSync(root, join(project, 'node_modules/ducted'));
  write(join(project, 'package.json'), '{ "type": "module" }');
  return project;
}

/** Asserts that each example of `page`, a path from the repository's root, ends well and prints what it says. */
export async function assertExamples(t, project, page) {
  for await (const { line, skip, found, wanted } of runExamples(project, page)) {
    if (skip) t.pass(`${page}:${line}`, { skip });
    else t.strictSame(found, wanted, `${page}:${line}`);
  }
}

/** Runs a page's examples in order. Yields `{ line, skip }` or `{ line, found, wanted }` for each. */
export async function* runExamples(project, page) {
  const { blocks } = readPage(join(root, page));
  const folder = join(project, 'run', page);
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
        ...(skip ? {} : await runExample(script, expected, { cwd: folder, env })),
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
export async function checkTypes(project, pages) {
  const sources = new Map();
  for (const page of pages) {
    for (const { line, language, file, code } of readPage(join(root, page)).blocks.filter(isUsed)) {
      const name = file ?? `example-${line}.${language}`;
      const path = join('types', page, language === 'ts' ? name.replace(/\.js$/, '.ts') : name);
      write(join(project, path), code);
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
  write(join(project, 'tsconfig.json'), JSON.stringify({ compilerOptions, files: [...sources.keys()] }));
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
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, text);
}
