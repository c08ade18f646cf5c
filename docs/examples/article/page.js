import { resolveLinks } from './anchors.js';
import { el } from './tree.js';

/** One file that needs nothing else. Its policy forbids script, as a second line of defence. */
export function page({ article, parts, metadata }, { warn }) {
  const main = structuredClone(el('main', {}, el('article', {}, parts)));
  resolveLinks(main, article, warn);
  // With no `<` in it, the JSON cannot close its own element.
  const json = JSON.stringify(metadata).replaceAll('<', '\\u003c');
  const html = `<!doctype html>
<html lang="${escape(metadata.inLanguage)}">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; img-src 'self' file:">
<title>${escape(metadata.name ?? 'Untitled')}</title>
<script type="application/ld+json">${json}</script>
<style>${STYLE}</style>
</head>
<body>
${serialize(main)}
</body>
</html>
`;
  return { html };
}

/** The one place where the article's text and attributes become markup. */
function serialize(node) {
  if (!node.name) return escape(node);
  const attributes = Object.entries(node.attributes).map(([name, value]) =>
    value ? ` ${name}="${escape(value)}"` : '',
  );
  const start = `<${node.name}${attributes.join('')}>`;
  if (['br', 'hr', 'img'].includes(node.name)) return start;
  return `${start}${node.children.map(serialize).join('')}</${node.name}>`;
}

const ESCAPES = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;' };
const escape = (value) => String(value).replace(/[&<>"]/g, (character) => ESCAPES[character]);

const STYLE = `
:root { color-scheme: light dark; --ink: #1d2327; --soft: #59636b; --line: #dde2e4; --wash: #f4f6f6; --paper: #fff; --link: #0a6b67; }
@media (prefers-color-scheme: dark) {
  :root { --ink: #e4e9ea; --soft: #9ba8ae; --line: #2e393e; --wash: #1d262a; --paper: #151c1f; --link: #62d3c8; }
}
body { margin: 0; background: var(--paper); color: var(--ink); font: 1.075rem/1.62 Charter, Cambria, Georgia, serif; overflow-wrap: break-word; }
main { max-width: 44rem; margin: auto; padding: clamp(1.25rem, 5vw, 3.5rem) 1.25rem; }
h1, h2, h3, h4, h5, h6, header, footer, .caption, table, .keywords, .file { font-family: system-ui, Helvetica, Arial, sans-serif; }
h1, h2, h3, h4, h5, h6 { line-height: 1.2; margin: 1.8em 0 .6em; }
h1 { font-size: clamp(1.7rem, 5vw, 2.3rem); letter-spacing: -.02em; margin: .4em 0; }
h2 { font-size: 1.35rem; } h3 { font-size: 1.08rem; } h4, h5, h6 { font-size: 1rem; }
a { color: var(--link); text-underline-offset: .15em; } a[href^="#"] { text-decoration: none; }
sup, sub { line-height: 0; } sup sup { font-size: inherit; vertical-align: baseline; }
img { max-width: 100%; } .p { margin: 1em 0; } :target { background: var(--wash); }
.source, .affiliations, footer { color: var(--soft); font-size: .85rem; }
.subtitle { color: var(--soft); font-size: 1.15rem; margin-top: 0; } .author { font-weight: 600; }
.plain, .references { list-style: none; padding: 0; } .references { font-size: .95rem; }
.references:not(:has(.label)) { list-style: decimal; padding-left: 2em; }
.abstract, .trans-abstract, aside { background: var(--wash); border-radius: .6rem; margin: 1.8rem 0; padding: .4rem 1.25rem; }
:is(.abstract, .trans-abstract, aside) :is(h2, h3, h4) { margin: 1em 0 .3em; } .abstract p { margin-top: .3em; }
.keywords { font-size: .85rem; } .keywords > span { display: inline-block; border: 1px solid var(--line); border-radius: 1em; margin: .15em; padding: 0 .7em; }
figure, .supplementary-material { margin: 1.8rem 0; } .caption > .label { color: var(--link); margin-right: .2em; }
.caption, .table-wrap > div:not(.scroll), figure > p { font-size: .875rem; line-height: 1.5; margin: .6rem 0; } .caption p { margin: .3em 0; }
.caption > div, .caption > div > p:first-child { display: inline; }
.file { color: var(--soft); font-size: .85rem; }
.graphic > .file { display: block; border: 1px dashed var(--line); border-radius: .6rem; background: var(--wash); padding: 2rem 1rem; text-align: center; }
.labelled { margin: .45em 0; } .labelled:has(> .label), .disp-formula { display: flex; align-items: baseline; gap: .6em; }
.labelled > div { flex: 1; min-width: 0; } .labelled > div > :first-child { margin-top: 0; } .labelled > div > :last-child { margin-bottom: 0; }
.ref > .label { min-width: 1.4em; text-align: right; }
.disp-formula { flex-direction: row-reverse; margin: 1em 0; } .disp-formula > div { overflow: auto hidden; padding: .3em 0; text-align: center; }
.disp-formula > .label { font-weight: 400; } .disp-formula math { math-style: normal; } [mathvariant*=bold] { font-weight: 700; }
.scroll, pre { overflow-x: auto; } pre { background: var(--wash); border-radius: .6rem; font-size: .85rem; line-height: 1.35; padding: 1rem; }
table { border-collapse: collapse; font-size: .875rem; min-width: 100%; } thead { background: var(--wash); }
td, th { border-block: 1px solid var(--line); padding: .4em .7em; } th:not([align]) { text-align: start; }
blockquote { border-left: 3px solid var(--line); margin-inline: 0; padding-left: 1.1em; } dt { font-weight: 700; } dd p { margin: 0 0 .5em; }
footer, article article { border-top: 1px solid var(--line); margin-top: 2.5rem; padding-top: 1rem; } footer :is(h2, h3) { font-size: inherit; margin: 1em 0 .3em; }
.credit b { text-transform: capitalize; } .small-caps { font-variant: small-caps; } .overline { text-decoration: overline; }
`;
