// Bundles the inspector's page into the module that lib/workflow/ui/assets.d.ts declares.
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { build } from 'esbuild';

const PAGE = 'lib/workflow/ui/page';

async function bundle(entry) {
  const { outputFiles, metafile } = await build({
    entryPoints: [`${PAGE}/${entry}`],
    bundle: true,
    minify: true,
    write: false,
    metafile: true,
    target: 'es2022',
    jsx: 'automatic',
    jsxImportSource: 'preact',
    legalComments: 'none',
  });
  return licencesOf(Object.keys(metafile.inputs)) + outputFiles[0].text;
}

/** A comment for each package that these files are from, and for its dependencies, which it may have bundled itself. */
function licencesOf(files) {
  const names = new Set(
    files.flatMap((file) => /.*node_modules\/((?:@[^/]+\/)?[^/]+)/.exec(file)?.[1] ?? []),
  );
  const read = (name, file) => readFileSync(`node_modules/${name}/${file}`, 'utf8').replaceAll('\r', '');
  for (const name of names) {
    const { dependencies = {} } = JSON.parse(read(name, 'package.json'));
    for (const dependency of Object.keys(dependencies)) names.add(dependency);
  }
  return [...names].map((name) => `/*! ${name}\n\n${read(name, 'LICENSE').trim()}\n*/\n`).join('');
}

const assets = {
  script: await bundle('main.tsx'),
  style: await bundle('styles/index.css'),
  icon: `data:image/svg+xml;base64,${readFileSync('docs/examples/playground/icon.svg', 'base64')}`,
};
const lines = Object.entries(assets).map(
  ([name, text]) => `export const ${name} = ${JSON.stringify(text)};\n`,
);
writeFileSync('dist/workflow/ui/assets.js', lines.join(''));

// tsc has checked the page. What it wrote imports libraries that are not installed with the package.
for (const folder of ['dist', 'dist/cjs'])
  rmSync(`${folder}/workflow/ui/page`, { recursive: true, force: true });
