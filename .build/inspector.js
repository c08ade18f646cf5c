// Bundles the inspector's page into the module that lib/workflow/ui/assets.d.ts declares.
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { build } from 'esbuild';

const PAGE = 'lib/workflow/ui/page';
/** dagre's own bundle holds graphlib. */
const BUNDLED = ['preact', '@dagrejs/dagre', '@dagrejs/graphlib'];

async function bundle(entry) {
  const { outputFiles } = await build({
    entryPoints: [`${PAGE}/${entry}`],
    bundle: true,
    minify: true,
    write: false,
    target: 'es2022',
    jsx: 'automatic',
    jsxImportSource: 'preact',
    legalComments: 'none',
  });
  return outputFiles[0].text;
}

const licences = BUNDLED.map((name) => {
  const text = readFileSync(`node_modules/${name}/LICENSE`, 'utf8').replaceAll('\r', '');
  return `/*! ${name}\n\n${text.trim()}\n*/\n`;
});
const assets = {
  script: licences.join('') + (await bundle('main.tsx')),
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
