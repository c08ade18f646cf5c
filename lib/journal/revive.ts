// Reads and changes a stored tree of frames without running it.
import { arrayOf, framesIn, type SavedFrame, type SavedUndo } from './saved.js';

/** Makes a run that failed ready to go on at the steps that failed. Attempts and timeouts count anew. */
export function revive(top: SavedFrame): void {
  const frames = [top];
  for (const frame of frames) {
    const { call } = frame;
    if (frame.hasEnded && !frame.error) continue;
    frame.hasEnded = frame.error = frame.turn = frame.undoing = frame.hasUndone = undefined;
    if (frame.halted?.error) frame.halted = undefined;
    if (!call) continue;
    frame.changes = frame.changes?.filter(({ hasFailed, age }) => !hasFailed || age);
    call.isOver = call.turn = undefined;
    if (call.kind === 'timeout') call.state = undefined;
    if (call.kind === 'retry') call.wait = undefined;
    if (call.kind === 'retry' && call.state) call.state = (call.state as unknown[]).with(0, 0);
    if (call.kind === 'always' && call.frames?.get('step')?.error) call.frames.delete('cleanup');
    for (const [label, inner] of call.frames ?? []) {
      // What it had done is gone, so it starts anew.
      if (inner.hasUndone) call.frames!.delete(label);
      else frames.push(inner);
    }
  }
}

/** The undos that a failure would run, oldest first, with those that have begun. */
export function undosOfFrames<Effect>(top: SavedFrame): SavedUndo<Effect>[] {
  const undos = framesIn(top).flatMap(({ undos, undoing }) => [
    ...arrayOf(undos),
    ...(undoing ? [undoing.undo] : []),
  ]);
  return undos.sort((a, b) => a.turn - b.turn) as SavedUndo<Effect>[];
}
