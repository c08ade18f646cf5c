// Reads and changes a stored tree of frames without running it.
import { nameIn } from './labels.js';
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

/** The paths of the steps that are under way or come next, up to `limit`. */
export function pathsOfFrames(top: SavedFrame, start: string[], limit: number): string[][] {
  const paths: string[][] = [];
  const pending: [SavedFrame, string[]][] = [[top, start]];
  for (let next = pending.pop(); next && paths.length < limit; next = pending.pop()) {
    const [{ at, call, undoing }, outer] = next;
    const path = typeof at === 'string' ? [...outer, nameIn(at)] : outer;
    const hasBranches = call?.kind === 'parallel' || call?.kind === 'race';
    const inside = [...(undoing ? new Map([['undo', undoing.frame]]) : (call?.frames ?? []))].filter(
      ([, { hasEnded }]) => !hasEnded,
    );
    if (!inside.length) paths.push(path);
    for (const [label, frame] of inside.reverse())
      pending.push([frame, hasBranches || undoing ? [...path, nameIn(label)] : path]);
  }
  return paths;
}
