import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import t from 'tap';
import { checkApp, withApp } from '../support/app.js';
import { emptyFolder, install, installPacked, root } from '../support/packed.js';
import { succeed } from '../support/process.js';

const filesOf = (folder) =>
  readdirSync(join(folder, 'node_modules/ducted'), { recursive: true, encoding: 'utf8' }).sort();

t.test('the package works when installed from a git URL', async (t) => {
  // A new repository of the files as they stand: the checkout may be shallow, detached, edited, or no clone at all.
  const repository = emptyFolder();
  const env = { GIT_DIR: repository, GIT_INDEX_FILE: undefined, GIT_CONFIG_GLOBAL: '/dev/null' };
  const git = (...args) => succeed('git', args, { cwd: root, env });
  await git('init', '--bare');
  await git('--work-tree', root, 'add', '--all');
  await git(
    '--work-tree',
    root,
    '-c',
    'user.name=test',
    '-c',
    'user.email=test@example.com',
    'commit',
    '-m',
    'Snapshot',
  );

  const folder = await install(`git+${pathToFileURL(repository).href}`);
  t.strictSame(filesOf(folder), filesOf(await installPacked()), 'it has the files of the packed package');
  await checkApp(t, withApp(folder));
});
