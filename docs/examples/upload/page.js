// Shows a run of the upload, and turns clicks into messages and aborts.
import { upload } from './upload.js';

const [picker, list, status] = ['input', 'ul', 'output'].map((tag) => document.querySelector(tag));
const buttons = document.querySelectorAll('button');

/** What the page says, and which buttons it offers, from the start of each of these steps. */
const STAGES = {
  prepare: ['Preparing…', 'cancel'],
  files: ['Uploading…', 'cancel'],
  stalled: ['The server cannot be reached. What has been sent is kept.', 'retry', 'cancel'],
  confirm: ['Everything has arrived. Publish it?', 'publish', 'cancel'],
  publish: ['Publishing…'],
};

function show(text, ...offered) {
  status.value = text;
  for (const button of buttons) button.hidden = !offered.includes(button.name);
}

function addRow(file) {
  const row = document.querySelector('template').content.cloneNode(true);
  const bar = row.querySelector('progress');
  row.querySelector('span').textContent = file.name;
  list.append(row);
  return bar;
}

picker.addEventListener('change', async () => {
  const files = [...picker.files];
  if (!files.length) return;
  picker.disabled = true;
  list.replaceChildren();
  const bars = files.map(addRow);

  const on = {
    'ducted:step:start'(data, { path }) {
      const stage = STAGES[path.at(-1)];
      if (stage) show(...stage);
    },
    'ducted:retry': ({ error }) => show(`Trying again: ${error.message}.`, 'cancel'),
    sent({ file, index, sent }) {
      const sentBytes = [...sent.values()].reduce((sum, bytes) => sum + bytes);
      bars[index].value = file.size ? sentBytes / file.size : 1;
      show(...STAGES.files);
    },
  };
  const run = upload.run({ files }, { on });
  for (const button of buttons) {
    button.onclick = () => (button.name === 'cancel' ? run.abort() : run.send(button.name));
  }

  try {
    const { published } = await run;
    show(`Published: ${published.join(', ')}.`);
  } catch (error) {
    show(error.name === 'AbortError' ? 'Cancelled.' : `The upload failed: ${error.message}`);
  } finally {
    picker.disabled = false;
    picker.value = '';
  }
});
