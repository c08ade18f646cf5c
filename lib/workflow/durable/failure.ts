import { framesIn, revive } from '../../journal/index.js';
import { encodeContext } from '../definition/handler-context.js';
import type { Commit } from '../execution/commit.js';
import { failure } from '../execution/moves.js';
import type { Shift } from '../execution/shift.js';
import { encode } from '../model/encoding.js';
import { Heap, decodeHeap, type Encoded } from './heap.js';
import type { RunState, Stage } from './checkpoint.js';
import { withUndone } from './keys.js';
import type { DurableRun } from './run.js';
import { staleFrames } from './undoing.js';

/**
 * The commit for a durable pipe that has failed, and has undone what it had to. It leaves the document as the run did,
 * and a checkpoint from which `play` goes on: at the first step that was undone, or else at those that failed.
 * `isFromLatest` says that no step failed, but the storing of the run.
 */
export function failureOf(
  run: DurableRun,
  error: Error,
  path: string[],
  shift: Shift,
  isFromLatest: boolean,
): Commit {
  const { engine, lease, journal, checkpoint, mailbox, keys, stage } = run;
  const { maxDocBytes } = engine.settings;
  const last = attempt(() => plainCopyOf(run.snapshot()[0]));
  const generations = withUndone(lease.current.generations, keys.undone);
  const latest = last && !isFromLatest ? last : checkpoint.readLatest()?.run;
  if (latest && latest !== last)
    for (const frame of staleFrames(latest.frame, generations)) frame.hasUndone = true;
  const known = last ?? latest;
  const wasUndone = journal.hasUndone || (known && framesIn(known.frame).some(({ hasUndone }) => hasUndone));
  const restart = wasUndone ? checkpoint.readRestart() : undefined;
  const from = restart?.run ?? latest;
  const { state, key, entered }: Stage = restart ?? stage;

  if (from) revive(from.frame);
  if (restart) checkpoint.dropRestart();
  if (from) attempt(() => checkpoint.add({ state, key, entered }, from, []));
  else checkpoint.clear();
  const change = failure(engine, lease, error, stage.start!, shift);
  const result = attempt(() => encode(journal.data, 'doc', maxDocBytes));
  const context = result && attempt(() => encodeContext(run.props, maxDocBytes, () => {}));
  // With a checkpoint, `play` does not go on from the document.
  const isKept = from && result && context;
  Object.assign(change.patch, isKept && { context }, {
    waiting: undefined,
    undoing: undefined,
    failure: { ...change.patch.failure!, state, key, path: pathIn(run, path) },
    generations,
  });
  return {
    ...change,
    doc: isKept && (result !== run.doc || result !== lease.doc) ? result : undefined,
    // What was undone is off the way that `back` takes.
    event: { ...change.event!, ...(entered !== undefined && { previous: entered }) },
    writes: {
      checkpoint: checkpoint.write(),
      usedMessages: from === last && !restart ? mailbox.takeUsed() : undefined,
    },
  };
}

/** The path with the state as its second name. A step that was inserted, or the run itself, has no state of its own. */
function pathIn({ engine, stage }: DurableRun, path: string[]): string[] {
  return [engine.storage.workflow, stage.state, ...path.slice(2)];
}

function plainCopyOf(state: RunState): RunState {
  return decodeHeap([JSON.parse(`{${new Heap().encode(state)[0]}}`) as Encoded]) as RunState;
}

/** Gives nothing if it cannot be stored. */
function attempt<Result>(encodeIt: () => Result): Result | undefined {
  try {
    return encodeIt();
  } catch {
    return undefined;
  }
}
