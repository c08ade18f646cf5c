import { readdirSync, statSync } from 'node:fs';
import { join, parse } from 'node:path';
import { describeValue } from '../../base/errors.js';
import { isPipe } from '../../core/internal.js';
import type { Pipe } from '../../core/pipe.js';
import type { Config, Job } from '../../etl/index.js';
import { DESCRIPTOR } from '../../base/descriptor.js';
import type { Workflow } from '../../workflow/index.js';
import { disableWorkers } from '../../workflow/worker-switch.js';
import { usageError } from '../args/command.js';
import { importFile } from './import-file.js';
import { unlessStalled } from '../terminal/stopping.js';

/** Where scripts are looked for, and put. */
export const FOLDER = 'scripts';
export const EXTENSIONS = ['.js', '.mjs', '.cjs', '.ts', '.mts'];

type Target =
  | { kind: 'pipe'; target: Pipe<unknown> }
  | { kind: 'job'; target: Job<unknown> }
  | { kind: 'workflow'; target: Workflow<unknown> };

/** A loaded script. `name` is that of its file. */
export type Script = Target & { name: string; path: string; triggers: unknown };

/** Loads a script by its path, or by its name in `scripts/`. Its workflows run no handlers, unless `work` is set. */
export async function loadScript(wanted: string, config: Config, { work = false } = {}): Promise<Script> {
  const path = findScript(wanted);
  if (!work) disableWorkers();
  const { default: exported, triggers } = await importFile(path);
  const isFactory = typeof exported === 'function' && !isPipe(exported);
  const creating = Promise.resolve(isFactory ? (exported as (config: Config) => unknown)(config) : exported);
  const target = await unlessStalled(creating, () => `${path} awaits something that will never happen.`);
  const kind = kindOf(target);
  if (kind) return { kind, target, name: parse(path).name, path, triggers } as Script;
  const expected = 'a pipe, a job or a workflow, or a function of the config that returns one';
  throw usageError(
    `The default export of ${path} must be ${expected}, but it ${isFactory ? 'returns' : 'is'} ${describeValue(target)}.`,
  );
}

/** The paths of the scripts in `scripts/`, by name. A file whose name starts with `_` is a module that they share. */
export function allScripts(): string[] {
  if (!statSync(FOLDER, { throwIfNoEntry: false })?.isDirectory()) return [];
  return readdirSync(FOLDER)
    .filter((name) => EXTENSIONS.includes(parse(name).ext) && !/^[._]|\.d\.m?ts$/.test(name))
    .sort(new Intl.Collator('en', { numeric: true }).compare)
    .map((name) => join(FOLDER, name))
    .filter(isFile);
}

function findScript(wanted: string): string {
  const paths = ['', ...EXTENSIONS].map((extension) => wanted + extension);
  // A bare name is first of all a script's: `orders` does not mean ./orders.js while there is a scripts/orders.js.
  const inFolder = paths.map((path) => join(FOLDER, path));
  const isPath = /[\\/]/.test(wanted) || EXTENSIONS.includes(parse(wanted).ext);
  const found = (isPath ? [...paths, ...inFolder] : [...inFolder, ...paths]).find(isFile);
  if (found) return found;
  const names = allScripts().map((path) => parse(path).name);
  const fix = names.length ? `${FOLDER}/ has: ${names.join(', ')}.` : 'To make one: ducted new NAME';
  throw usageError(`There is no script ${describeValue(wanted)}. ${fix}`);
}

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

/** Tells the kind by shape and not by class, since the script may use another installed copy than the command. */
function kindOf(target: unknown): Script['kind'] | undefined {
  if (isPipe(target)) return 'pipe';
  const descriptor = Object(Reflect.get(Object(target), DESCRIPTOR)) as object;
  return 'stages' in descriptor ? 'job' : 'transitions' in descriptor ? 'workflow' : undefined;
}
