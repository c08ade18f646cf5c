// Bundles the engine: lib/core, lib/steps, and what they use of lib/base.
//
// It takes rolldown. esbuild would turn each top-level `const` into a `var`, which V8 does not inline.
import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, isAbsolute, posix, resolve } from 'node:path';
import { build } from 'rolldown';
import { parseSync } from 'rolldown/utils';
import { shortNames } from './short-names.js';

const ENTRY = '\0engine';
const LEND_REQUIRE = 'base/lend-require';
const STAND_IN = /\.(node|browser|page)$/;

const stemsIn = (folder) =>
  readdirSync(`lib/${folder}`, { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith('.ts'))
    .map((name) => `${folder}/${name.slice(0, -'.ts'.length).replaceAll('\\', '/')}`)
    .sort();

const read = (stem) => readFileSync(`lib/${stem}.ts`, 'utf8');

/** The engine's modules, as paths from lib/ without an extension. */
export const modules = new Set(
  [...stemsIn('core'), ...stemsIn('steps')].filter((stem) => !STAND_IN.test(stem)),
);
for (const stem of modules) {
  for (const { moduleRequest } of parseSync(`${stem}.ts`, read(stem)).module.staticImports) {
    const imported = posix.join(stem, '..', moduleRequest.value).replace(/\.js$/, '');
    if (moduleRequest.value.startsWith('.') && imported !== LEND_REQUIRE) modules.add(imported);
  }
}

/** These work on frames too, but only workflows load them. */
export const journalModules = new Set(stemsIn('journal'));

const mangleProps = { include: new RegExp(`^(${Object.keys(shortNames).join('|')})$`), cache: shortNames };

/** The values that a module exports. A const enum is none, since its members are inlined. */
function exportsOf(stem) {
  const source = read(stem);
  const values = parseSync(`${stem}.ts`, source)
    .module.staticExports.flatMap(({ entries }) => entries)
    .filter(({ isType, exportName }) => !isType && !source.includes(`const enum ${exportName.name} `))
    .map(({ exportName, moduleRequest }) => [exportName.name, moduleRequest?.value]);
  // Through a map, since each overload of a function is an entry.
  return [...new Map(values)].map(([name, from]) => ({ name, from }));
}

/** Two modules may export one name. */
const aliasOf = (stem, name) => `${stem.replace(/\W/g, '_')}_${name}`;

/** One file with all that the engine's modules export. In it, `a.node.ts` stands in for `a.ts` if `platform` is 'node'. */
export function engineFor(platform, file) {
  return bundle(ENTRY, platform, { file });
}

/** One file with what `ducted` exports. `output` goes to rolldown. */
export function indexFor(platform, output) {
  return bundle('lib/index.ts', platform, output);
}

/** Replaces what tsc made of lib/journal with one file, which has the engine's short names and imports its bundle. */
export async function bundleJournal() {
  for (const stem of journalModules)
    for (const extension of ['js', 'js.map']) rmSync(`dist/${stem}.${extension}`, { force: true });
  // All that model.ts has is inlined.
  const isOutside = (id, importer) =>
    id.startsWith('../') && id !== '../core/model.js' && dirname(importer) === resolve('lib/journal');
  const outside = {
    name: 'outside',
    resolveId: (id, importer) => (importer && isOutside(id, importer) ? { id, external: 'absolute' } : null),
  };
  await bundle('lib/journal/index.ts', 'node', { file: 'dist/journal/index.js' }, [outside]);
}

/**
 * Replaces what tsc made of the engine's modules with files that lead into the bundle, so that the other layers use
 * the same copy as `ducted`.
 */
export function redirectModules() {
  for (const stem of modules) redirect(stem, () => stem);
  // Straight to the bundle, since each file on the way slows `import 'ducted'`.
  redirect('index', (from) => from.slice('./'.length, -'.js'.length));
  for (const stem of ['base', 'core', 'steps'].flatMap(stemsIn).filter((stem) => STAND_IN.test(stem))) {
    for (const extension of ['js', 'js.map', 'd.ts']) rmSync(`dist/${stem}.${extension}`, { force: true });
  }
}

function redirect(stem, ownerOf) {
  const names = exportsOf(stem).map(({ name, from }) => `${aliasOf(ownerOf(from), name)} as ${name}`);
  writeFileSync(`dist/${stem}.js`, `export { ${names.join(', ')} } from '#engine';\n`);
  rmSync(`dist/${stem}.js.map`, { force: true });
}

function bundle(input, platform, { minify, ...output }, plugins = []) {
  return build({
    input,
    // Only for Node does rolldown leave a plain `require` as it is.
    platform: platform === 'node' ? 'node' : 'neutral',
    external: ['debug', 'eventemitter3', 'node:module'],
    transform: { target: 'es2022' },
    optimization: { inlineConst: false },
    plugins: [...plugins, entry, standIns(minify ? ['page', platform] : [platform], output.format === 'cjs')],
    // A warning, such as of an import that was not found, fails the build.
    onLog: (level, log, report) => report(level === 'warn' ? 'error' : level, log),
    output: {
      sourcemap: true,
      // lib/ is in the package, but a page is served without it.
      sourcemapExcludeSources: !minify,
      comments: { jsdoc: false, annotation: !minify },
      // A page may be served without a charset.
      charset: 'ascii',
      polyfillRequire: false,
      generatedCode: { symbols: false },
      minify: minify
        ? { mangleProps }
        : {
            mangleProps,
            compress: platform === 'browser',
            mangle: false,
            codegen: { removeWhitespace: false },
          },
      ...output,
    },
  });
}

const entrySource = [...modules]
  .map((stem) => {
    const names = exportsOf(stem).map(({ name }) => `${name} as ${aliasOf(stem, name)}`);
    return `export { ${names.join(', ')} } from ${JSON.stringify(resolve(`lib/${stem}.ts`))};`;
  })
  .join('\n');

const entry = {
  name: 'entry',
  resolveId: (id) => (id === ENTRY ? id : null),
  load: (id) => (id === ENTRY ? entrySource : null),
};

/** `a.page.ts` stands in only in the ready-made bundles for a page. */
const standIns = (platforms, isCommonJs) => ({
  name: 'stand-ins',
  async resolveId(id, importer) {
    if (!importer || !(id.startsWith('.') || isAbsolute(id))) return null;
    const { id: path } = await this.resolve(id, importer);
    // It must run before debug loads, so it stays a file of its own.
    if (!isCommonJs && path === resolve(`lib/${LEND_REQUIRE}.ts`))
      return { id: `./${LEND_REQUIRE}.js`, external: 'absolute' };
    return platforms.map((platform) => path.replace(/\.ts$/, `.${platform}.ts`)).find(existsSync) ?? path;
  },
});
