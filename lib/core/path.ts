import type { Call } from './model.js';
import { Kind } from './kind.js';
import { nameAt } from './step.js';

/** The names from the root down to `call`. */
export function pathOf(call: Call | undefined): string[] {
  const names = [];
  for (; call; call = call.$$frame.parent) {
    const { steps, run, pipe } = call.$$frame;
    if (isShown(call)) names.push(nameAt(steps, call.$$place));
    if (run && pipe?.name) names.push(pipe.name);
  }
  return names.reverse();
}

/** The path as a message shows it; a very long one loses its middle. */
export function formatPath(call: Call): string {
  const path = pathOf(call);
  if (path.length > 12) path.splice(6, path.length - 12, '…');
  return path.join(' > ');
}

/** False for the step that a helper wraps: the helper already stands for it, under the same name. */
export function isShown(call: Call): boolean {
  return call.$$place >= (call.$$frame.kind & Kind.Wrapped ? 1 : 0);
}
