import { copyFileSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import t from 'tap';
import { runNode } from '../support/process.js';

const root = fileURLToPath(new URL('../..', import.meta.url));
const CYCLE = 'import(no-cycle)';
const LAYER = 'eslint(no-restricted-imports)';

/** A file of `lib/`, where it imports a type from, and the rule that must refuse that. */
const CASES = [
  ['etl/engine/a.ts', './b.js', CYCLE],
  ['etl/engine/b.ts', './a.js', CYCLE],
  ['core/a.ts', './b.js', CYCLE],
  ['core/b.ts', './a.js', CYCLE],
  ['etl/frames.ts', '../core/model.js', LAYER],
  ['cli/frames.ts', '../core/frame.js', LAYER],
  ['observe/loop.ts', '../core/loop.js', LAYER],
  ['workflow/halt.ts', '../core/halt.js', LAYER],
  ['etl/door.ts', '../core/internal.js'],
  ['sql/a.ts', './b.js', CYCLE],
  ['sql/b.ts', './a.js', CYCLE],
  ['workflow/a.ts', './storage/b.js', CYCLE],
  ['workflow/storage/b.ts', '../a.js', CYCLE],
  ['journal/workflow.ts', '../workflow/model/ports.js', LAYER],
  ['journal/frames.ts', '../core/model.js'],
  ['steps/journal.ts', '../journal/index.js', LAYER],
  ['etl/journal.ts', '../journal/index.js', LAYER],
  ['base/core.ts', '../core/pipe.js', LAYER],
  ['base/text.ts', '../text/text.js', LAYER],
  ['base/entry.ts', '../index.js', LAYER],
  ['base/node.ts', 'node:fs', LAYER],
  ['base/node-subpath.ts', 'node:fs/promises', LAYER],
  ['base/bare-node.ts', 'fs', 'unicorn(prefer-node-protocol)'],
  ['base/sibling.ts', './errors.js'],
  ['text/core.ts', '../core/pipe.js', LAYER],
  ['text/node.ts', 'node:util', LAYER],
  ['text/base.ts', '../base/errors.js'],
  ['core/steps.ts', '../steps/retry.js', LAYER],
  ['core/node-subpath.ts', 'node:timers/promises', LAYER],
  ['observe/trace/etl.ts', '../../etl/job.js', LAYER],
  ['observe/trace/node.ts', 'node:fs', LAYER],
  ['observe/trace/text.ts', '../../text/text.js'],
  ['etl/adapters/workflow.ts', '../../workflow/model/ports.js', LAYER],
  ['workflow/storage/etl.ts', '../../etl/job.js', LAYER],
  ['workflow/storage/backend.ts', '../backends/memory.js', LAYER],
  ['workflow/index.ts', './backends/memory.js'],
  ['workflow/backends/engine.ts', '../execution/engine.js', LAYER],
  ['workflow/backends/own.ts', '../storage/adapters/states.js', LAYER],
  ['workflow/backends/etl.ts', '../../etl/job.js', LAYER],
  ['workflow/backends/ports.ts', '../model/ports.js'],
  ['workflow/backends/base.ts', '../../base/errors.js'],
];

const folder = mkdtempSync(join(tmpdir(), 'ducted-layers-'));
t.teardown(() => rmSync(folder, { recursive: true }));
copyFileSync(join(root, '.oxlintrc.json'), join(folder, '.oxlintrc.json'));
for (const [file, source] of CASES) {
  const path = join(folder, 'lib', file);
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, `import type { Thing as Other } from '${source}';\nexport type Thing = Other[];\n`);
}

for (const layer of ['etl', 'core'])
  writeFileSync(
    join(folder, 'lib', layer, 'peek.ts'),
    'export const peek = (call: Call): unknown => call.$$frame;\n',
  );

const oxlint = join(root, 'node_modules/oxlint/bin/oxlint');
const { stdout } = await runNode([oxlint, '--format=json', 'lib'], { cwd: folder });
const { diagnostics } = JSON.parse(stdout);

const codesIn = (file) =>
  diagnostics.filter(({ filename }) => filename === `lib/${file}`).map(({ code }) => code);

t.strictSame(
  [codesIn('etl/peek.ts'), codesIn('core/peek.ts')],
  [['eslint(no-restricted-properties)'], []],
  'only the engine may read a frame',
);

for (const [file, source, rule] of CASES) {
  t.strictSame(
    codesIn(file),
    rule ? [rule] : [],
    `the linter ${rule ? 'refuses' : 'allows'} ${source} in lib/${file}`,
  );
}
