// Programs written against a release keep compiling. fixtures/types holds the type tests of 1.0.0, frozen.
// A line that must not compile is marked @ts-expect-error, which is itself an error if the line compiles.
import { cpSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { compile } from '../support/compile.js';

const fixtures = 'test/released/fixtures/types';

// They import a copy under node_modules, where only the package's exports can be named.
const project = t.testdir({ 'package.json': '{ "type": "module" }' });
cpSync(fixtures, project, { recursive: true });
for (const part of ['package.json', 'dist']) {
  cpSync(part, join(project, 'node_modules/ducted', part), { recursive: true });
}

function errorsOf(names, options) {
  return compile(
    names.map((name) => join(project, name)),
    { options },
  ).errors;
}

t.test('the type tests of 1.0.0 pass, and their declarations can be emitted', async (t) => {
  t.strictSame(errorsOf(readdirSync(fixtures), { declaration: true }), []);
});

t.test('the type tests of pipes and helpers of 1.0.0 pass under the stricter options', async (t) => {
  const stricter = { exactOptionalPropertyTypes: true, noUncheckedIndexedAccess: true };
  t.strictSame(errorsOf(['pipes.ts', 'helpers.ts'], stricter), []);
});
