import { existsSync, mkdirSync, statSync, writeFileSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { DuctedError } from '../../../base/errors.js';
import { command, usageError } from '../../args/command.js';
import { printStderr, print } from '../../terminal/output.js';
import { npm, ownManifest, packOwn } from '../../scaffold/own-package.js';
import { stopSignal } from '../../terminal/stopping.js';
import { projectFiles } from '../../scaffold/templates.js';

export const createCommand = command({
  name: 'create',
  args: ['DIR'],
  summary: 'Make a project that runs as it stands',
  details: [
    'It gets this copy of ducted, as a tarball in vendor/, and npm installs that. No file is overwritten.',
  ],
  options: {},
  async run([folder]) {
    // The name ducted on the public registry is another package, so no version range could stand here.
    const tarball = `vendor/ducted-${ownManifest().version}.tgz`;
    const files = projectFiles(packageNameOf(folder), tarball);
    checkFree(folder, [...Object.keys(files), tarball, 'package-lock.json', 'node_modules']);
    const signal = stopSignal();
    for (const [name, content] of Object.entries({ ...files, [tarball]: await packOwn(signal) })) {
      mkdirSync(dirname(join(folder, name)), { recursive: true });
      writeFileSync(join(folder, name), content, { flag: 'wx' });
    }
    printStderr('Installing with npm.');
    await npm(['install', '--prefix=.', '--prefer-offline', '--no-audit', '--no-fund'], folder, signal).catch(
      ({ code, message }: DuctedError) => {
        throw new DuctedError(code, `${message} The files are in ${folder}: run npm install there.`);
      },
    );
    await print(`Created ${folder}. In that folder, npm start runs scripts/example.js.`);
  },
});

function checkFree(folder: string, names: string[]): void {
  if (existsSync(folder) && !statSync(folder).isDirectory())
    throw usageError(`${folder} is a file. Choose another name.`);
  const taken = names.filter((name) => existsSync(join(folder, name)));
  if (!taken.length) return;
  const fix = 'Choose another folder, or add a script to this one: ducted new NAME';
  throw usageError(`${folder} already has ${taken.join(', ')}, so nothing was written. ${fix}`);
}

/** A package name that npm accepts, and not `ducted`, by which the project would import itself. */
function packageNameOf(folder: string): string {
  const words = basename(resolve(folder))
    .toLowerCase()
    .match(/[a-z\d]+/g);
  const name = words?.join('-').slice(0, 200);
  return name && name !== 'ducted' ? name : 'ducted-project';
}
