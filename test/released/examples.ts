// Programs written against a release keep working. fixtures/manual holds the examples of the manual of 1.0.0.
// They are frozen: when one fails, mend the package, unless the example expects a result that was wrong.
import { readdirSync } from 'node:fs';
import t from 'tap';
import { assertExamples, checkTypes, createProject } from '../support/examples.js';

const folder = 'test/released/fixtures/manual';
const pages = readdirSync(folder).map((name) => `${folder}/${name}`);
const project = createProject(t);

// Each page has its own folder and servers, and many of its examples only wait.
t.jobs = 4;

t.test('the TypeScript examples of 1.0.0 compile', async (t) => {
  t.strictSame([...(await checkTypes(project, pages)).values()].flat(), []);
});

for (const page of pages) t.test(page, (t) => assertExamples(t, project, page));
