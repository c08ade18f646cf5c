import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describeValue } from '../../../base/errors.js';
import { command, usageError } from '../../args/command.js';
import { print } from '../../terminal/output.js';
import { EXTENSIONS, FOLDER } from '../../load/script.js';
import { TEMPLATES } from '../../scaffold/templates.js';

export const newCommand = command({
  name: 'new',
  args: ['NAME'],
  summary: 'Add a script to scripts/',
  details: ['No file is overwritten.'],
  options: { kind: { value: ['job', 'pipe', 'workflow'], help: 'What it exports (default: job)' } },
  async run([given], { kind = 'job' }) {
    const name = given.replace(/\.m?js$/, '');
    if (!/^[\p{L}\p{N}][\p{L}\p{M}\p{N}_-]{0,99}$/u.test(name))
      throw usageError(
        `NAME must be letters, digits, - and _, as in load-contacts, but it is ${describeValue(given)}.`,
      );
    const stem = join(FOLDER, name);
    const taken = EXTENSIONS.find((extension) => existsSync(stem + extension));
    if (taken) throw usageError(`${stem}${taken} exists, and is left as it is. Choose another name.`);
    const path = `${stem}.${isModuleProject() ? 'js' : 'mjs'}`;
    mkdirSync(FOLDER, { recursive: true });
    writeFileSync(path, TEMPLATES[kind](name), { flag: 'wx' });
    await print(`Created ${path}. To start it: npx ducted ${kind === 'workflow' ? 'work' : 'run'} ${name}`);
  },
});

function isModuleProject(): boolean {
  try {
    return (JSON.parse(readFileSync('package.json', 'utf8')) as { type?: string }).type === 'module';
  } catch {
    return false;
  }
}
