// The tree of steps, drawn from a run's events. A run is over in milliseconds, so it is recorded and then played slowly.

const BEAT_MS = 45;
const LONGEST_MS = 3000;

/** `on` is for `run(data, { on })`, and fills `events`. */
export function record() {
  const events = [];
  const listener = (type) => [`ducted:${type}`, (subject, origin) => events.push({ type, subject, origin })];
  return {
    events,
    on: Object.fromEntries(['step:start', 'step:end', 'reshape', 'progress', 'warn'].map(listener)),
  };
}

let playing;

/** Draws `events` into `list`, taking over from any play under way. */
export async function play(events, list) {
  const turn = (playing = Symbol());
  const beats = events.filter(({ type }) => type === 'step:start').length;
  const stride = Math.ceil((beats * BEAT_MS) / LONGEST_MS);
  const isStill = matchMedia('(prefers-reduced-motion: reduce)').matches;
  // This pipe runs one step at a time, so the steps under way are a stack.
  const open = [{ list, inserted: [] }];
  let beat = 0;
  list.replaceChildren();
  list.ariaBusy = 'true';
  for (const { type, subject, origin } of events) {
    DRAW[type](open, subject, origin);
    if (isStill || type !== 'step:start' || ++beat % stride) continue;
    list.parentElement.scrollTop = list.scrollHeight;
    await new Promise((resolve) => setTimeout(resolve, BEAT_MS));
    if (turn !== playing) return;
  }
  list.ariaBusy = 'false';
}

const DRAW = {
  'step:start'(open, _, { path }) {
    const { list, inserted } = open.at(-1);
    const item = add(list, 'li', 'running');
    const row = add(item, 'div', 'step');
    add(row, 'span', 'name', path.at(-1)).title = path.join(' > ');
    const place = inserted.indexOf(path.at(-1));
    if (place >= 0) {
      inserted.splice(place, 1);
      add(row, 'span', 'inserted', 'inserted');
    }
    const [progress, time] = [add(row, 'span', 'progress'), add(row, 'span', 'time')];
    open.push({ item, progress, time, list: add(item, 'ol'), inserted: [] });
  },
  'step:end'(open, _, { status, durationMs }) {
    const { item, time } = open.pop();
    item.className = status;
    time.textContent = status === 'failed' ? 'failed' : `${durationMs.toFixed(1)} ms`;
  },
  reshape: (open, { steps }) => open.at(-2).inserted.push(...steps),
  progress: (open, { completed, total }) => (open.at(-1).progress.textContent = `${completed}/${total}`),
  warn(open, message) {
    const { item, list } = open.at(-1);
    item.insertBefore(add(item, 'p', 'warning', message), list);
  },
};

function add(parent, tag, className = '', textContent = '') {
  return parent.appendChild(Object.assign(document.createElement(tag), { className, textContent }));
}
