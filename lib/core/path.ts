import { FrameFlags, type Call, type Frame } from './model.js';
import { nameAt } from './step.js';

/** The names from the root down to `subject`. */
export function pathOf(subject: Call | undefined): string[] {
  const names = [];
  for (let call = subject; call; call = call.$$frame.parentCall) {
    const frame = call.$$frame;
    if (isVisible(call)) names.push(nameAt(frame.steps, call.$$index));
    const runName = frame.run && frameName(frame);
    if (runName) names.push(runName);
  }
  return names.length > 1 ? names.reverse() : names;
}

/** The path as a message shows it; a very long one loses its middle. */
export function formatPath(call: Call): string {
  const path = pathOf(call);
  if (path.length > 12) path.splice(6, path.length - 12, '…');
  return path.join(' > ');
}

/** False for the step that a helper wraps: the helper already stands for it, under the same name. */
export function isVisible(call: Call): boolean {
  return call.$$index >= (call.$$frame.flags & FrameFlags.Hidden ? 1 : 0);
}

/** The frame of the run that was started from outside. */
export function outermostOf({ root }: Frame): Frame {
  return root.parentFrame ? outermostOf(root.parentFrame) : root;
}

export function frameName(frame: Frame): string | undefined {
  return frame.pipe ? frame.pipe.name : frame.extras?.name;
}
