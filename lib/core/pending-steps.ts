import { State } from './model.js';
import type { Frame } from './frame.js';
import { formatPath } from './path.js';

/** A tracked frame cannot be collected. One that finds no room tries again at its next step. */
const MAX_TRACKED = 1000;

const tracked: Frame[] = [];
let listening = false;

/** Remembers a frame that waits for `done()`, so that its step can be named if Node runs out of work. */
export function track(frame: Frame): void {
  if (tracked.length < MAX_TRACKED) frame.slot = tracked.push(frame) - 1;
  if (listening) return;
  listening = true;
  globalThis.process?.once?.('beforeExit', nameForgotten);
}

export function untrack(frame: Frame): void {
  const last = tracked.pop()!;
  if (last !== frame) tracked[(last.slot = frame.slot)] = last;
  frame.slot = -1;
}

function nameForgotten(): void {
  listening = false;
  const stuck = tracked.filter((frame) => frame.current?.$$state === State.Open && !frame.youngest);
  const steps = new Set(stuck.map((frame) => formatPath(frame.current!)));
  stuck.forEach(untrack);
  if (!steps.size) return;
  process.emitWarning(
    `The process is ending while a run still waits for ${[...steps].slice(0, 5).join(', ')}. ` +
      'A step must call ctx.done() or return a promise.',
    { code: 'DUCTED_FORGOTTEN_DONE' },
  );
}
