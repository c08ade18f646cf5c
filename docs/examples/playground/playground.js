import { convert } from '../article/article.js';
import { play, record } from './steps.js';

const $ = (id) => document.getElementById(id);
const count = (n, noun) => `${n} ${noun}${n === 1 ? '' : 's'}`;

let latest = 0;
let events = [];
let files;

/** `load` gives the article as a Blob or a Response. */
async function open(name, load) {
  const turn = ++latest;
  const recording = record();
  let run, result, failure, durationMs;
  try {
    const bytes = new Uint8Array(await (await load()).arrayBuffer());
    const startedAt = performance.now();
    run = convert.run({ bytes, DOMParser }, { on: recording.on });
    result = await run;
    durationMs = performance.now() - startedAt;
  } catch (error) {
    failure = error;
  }
  // A small file may overtake a large one that was chosen before it.
  if (turn !== latest) return;

  events = recording.events;
  const steps = events.filter(({ type }) => type === 'step:start').length;
  $('name').textContent = $('name').title = name;
  $('status').textContent = failure
    ? ['Failed', ...(run?.path.slice(1) ?? [])].join(' › ')
    : `${count(steps, 'step')} in ${durationMs.toFixed(0)} ms · ${count(run.warnings.length, 'warning')}`;
  $('reason').textContent = failure?.message ?? '';
  setResult(name.replace(/\.n?xml$/i, ''), result);
  await play(events, $('steps'));
}

function setResult(stem, result) {
  for (const { url } of Object.values(files ?? {})) URL.revokeObjectURL(url);
  const file = (extension, type, text) => ({
    name: `${stem}.${extension}`,
    url: URL.createObjectURL(new Blob([text], { type })),
  });
  const json = result ? `${JSON.stringify(result.metadata, null, 2)}\n` : '';
  files = result && {
    html: file('html', 'text/html', result.html),
    jsonld: file('jsonld', 'application/ld+json', json),
  };
  $('metadata').textContent = json;
  // A new frame adds nothing to the Back button's history. With `srcdoc`, links within the article would leave it.
  $('page').replaceWith(Object.assign($('page').cloneNode(), { src: files?.html.url ?? 'about:blank' }));
  $('failure').hidden = Boolean(result);
  showView();
}

function showView() {
  const view = files && $('views').querySelector(':checked').value;
  $('page').hidden = view !== 'html';
  $('metadata').hidden = view !== 'jsonld';
  $('download').hidden = $('views').disabled = !view;
  if (view) Object.assign($('download'), { href: files[view].url, download: files[view].name });
}

const openFile = (file) => file && open(file.name, () => file);
const openSample = () => open('sample.xml', () => fetch('../article/sample.xml'));

$('choose').addEventListener('click', () => $('file').click());
$('file').addEventListener('change', ({ target }) => {
  void openFile(target.files[0]);
  // Or choosing the same file again, once it is mended, would do nothing.
  target.value = '';
});
$('sample').addEventListener('click', openSample);
$('replay').addEventListener('click', () => play(events, $('steps')));
$('views').addEventListener('change', showView);

// While a file is dragged, a veil covers the result's frame, which would otherwise take the drop for itself.
const veil = (isShown) => document.body.classList.toggle('dragging', isShown);
addEventListener('dragover', (event) => {
  if (!event.dataTransfer.types.includes('Files')) return;
  event.preventDefault();
  veil(true);
});
addEventListener('dragleave', ({ relatedTarget }) => relatedTarget || veil(false));
addEventListener('drop', (event) => {
  event.preventDefault();
  veil(false);
  void openFile(event.dataTransfer.files[0]);
});

await openSample();
