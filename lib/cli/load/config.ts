import { existsSync } from 'node:fs';
import { describeValue } from '../../base/errors.js';
import type { Config } from '../../etl/index.js';
import { usageError } from '../args/command.js';
import { printStderr } from '../terminal/output.js';
import { importFile } from './import-file.js';

const FILES = ['js', 'mjs', 'cjs', 'ts', 'mts', 'cts'].map((extension) => `ducted.config.${extension}`);

type Section = Record<string, unknown>;

/** The default export of `ducted.config.js`, if there is one, overlaid with `--set` and `--log-level`. */
export async function loadConfig(flags: {
  set?: string[];
  'log-level'?: Config['logLevel'];
}): Promise<Config> {
  const [file, ...others] = FILES.filter((name) => existsSync(name));
  if (others.length)
    printStderr(`ducted: using ${file}, and not ${others.join(' or ')}. Keep only one config file.`);
  const json = 'ducted.config.json';
  if (!file && existsSync(json))
    printStderr(`ducted: ${json} is not read. Put its object into ducted.config.js, after export default.`);
  const base = file ? (await importFile(file)).default : {};
  if (!isSection(base))
    throw usageError(`The default export of ${file} must be an object, but it is ${describeValue(base)}.`);
  let config: Config = base;
  for (const setting of flags.set ?? []) {
    const [, key, text] = /^([^=.]+(?:\.[^=.]+)*)=(.*)$/s.exec(setting) ?? [];
    if (!key)
      throw usageError(`--set must be KEY=VALUE, as in port=8080, but it is ${describeValue(setting)}.`);
    config = withValue(config, key.split('.'), text!, key);
  }
  return { ...config, ...(flags['log-level'] && { logLevel: flags['log-level'] }) };
}

function withValue(section: Section, [first, ...rest]: string[], text: string, key: string): Section {
  const old = Object.hasOwn(section, first!) ? section[first!] : undefined;
  if (!rest.length) return { ...section, [first!]: valueOf(text, old, key) };
  if (old !== undefined && !isSection(old))
    throw usageError(`--set ${key}: ${first} must be a plain object to have keys set in it.`);
  return { ...section, [first!]: withValue(old ?? {}, rest, text, key) };
}

/** A value keeps the type that the config gives its key. Elsewhere it is text, unless nothing is lost: 007 stays so. */
function valueOf(text: string, old: unknown, key: string): unknown {
  if (typeof old === 'string') return text;
  const number = Number(text);
  const isNumber =
    Number.isFinite(number) && (typeof old === 'number' ? !!text.trim() : `${number}` === text);
  const value = isNumber ? number : text === 'true' ? true : text === 'false' ? false : text;
  if ((typeof old === 'number' || typeof old === 'boolean') && typeof value !== typeof old) {
    const wanted = typeof old === 'number' ? 'a number' : 'true or false';
    throw usageError(
      `--set ${key} must be ${wanted}, as it is in the config, but it is ${describeValue(text)}.`,
    );
  }
  return value;
}

function isSection(value: unknown): value is Section {
  return !!value && [Object.prototype, null].includes(Object.getPrototypeOf(value) as object | null);
}
