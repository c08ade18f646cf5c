// Runs the examples of README.md and of every page under docs/. For one page: npx tap test/docs/examples.ts --grep=/triggers/
// test/support/examples.js says which blocks are run, and how.
import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import t from 'tap';
import { assertExamples, checkTypes, createProject, runExamples } from '../support/examples.js';
import { brokenLinks } from '../support/markdown.js';

const root = fileURLToPath(new URL('../..', import.meta.url));
const docs = existsSync(join(root, 'docs')) ? readdirSync(join(root, 'docs'), { recursive: true }) : [];
const markdown = ['README.md', ...docs.map((name) => `docs/${String(name)}`)]
  .filter((path) => path.endsWith('.md') && existsSync(join(root, path)))
  .sort();
const faulty = 'test/docs/fixtures/faulty.md';

const project = createProject(t);
const typeErrors = await checkTypes(project, [...markdown, faulty]);

for (const page of markdown) {
  t.test(page, async (t) => {
    t.strictSame(typeErrors.get(page), [], 'its TypeScript compiles');
    await assertExamples(t, project, page);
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
  for await (const { line, found, wanted } of runExamples(project, faulty)) {
    ran++;
    if (JSON.stringify(found) !== JSON.stringify(wanted)) failed.push(line);
  }
  t.strictSame({ ran, failed }, { ran: 4, failed: [27, 31] });
  t.match(typeErrors.get(faulty).join('\n'), /^[^\n]*faulty.md:36: error TS2322[^\n]*$/);
  t.strictSame(brokenLinks(join(root, faulty)), ['absent.md', '#absent']);
});
