// Keeps a run going: stores it, brings it messages, keeps its time, and parks it when it has only to wait.
import { startTimer } from '../../base/duration.js';
import { formatPath } from '../../core/internal.js';
import type { Outcome } from '../../journal/index.js';
import { commit } from '../execution/commit.js';
import { NewMessages } from '../execution/lease.js';
import type { Waiting } from '../model/document-state.js';
import { NEVER } from '../model/ports.js';
import { serializeError } from '../model/recorded-error.js';
import type { DurableRun } from './run.js';
import { unsavedUndos } from './undoing.js';

/** A wait up to this long stays in the worker, unless the document has had its slot for `LONG_STAY_MS`. */
const SHORT_WAIT_MS = 100;
const LONG_STAY_MS = 1000;
/** How often a worker looks for messages to a document that it has: for a `waitFor`, and for `wake`. */
const MESSAGE_POLL_MS = 50;
const WAKE_POLL_MS = 500;
/** The record shows no more waits. */
const MAX_SHOWN = 100;

/** Gives nothing if the document has been let go, to be resumed later. `isStopping` says that the worker wants that. */
export async function drive(run: DurableRun, isStopping: () => boolean): Promise<Outcome | undefined> {
  const { journal, lease, mailbox, engine } = run;
  const { gate, waits } = journal;
  const { storage, reporter } = engine;
  const arrivedAt = Date.now();
  let isQuiet = false;
  let wake: (() => void) | undefined;
  let received = 0;
  let isWatching = false;
  let unwatch: (() => void) | undefined;
  // Declared apart: V8 puts a function that is assigned straight to a property in the old space, with all that it holds.
  const onChange = (): void => {
    isQuiet = false;
    wake?.();
  };
  run.onChange = lease.onWorkerStop = onChange;

  /** Until something changes, a timer is due, or it is time to look for messages. */
  const rest = async (): Promise<void> => {
    const hasWaits = waits.calls().length > 0;
    if (hasWaits && storage.isWatched) {
      unwatch ??= storage.store.watch!((record) => {
        if (record.id !== lease.current.id || (record.received ?? 0) <= received) return;
        received = record.received!;
        run.onChange!();
      });
    }
    const pollMs = waits.calls('message').length ? MESSAGE_POLL_MS : WAKE_POLL_MS;
    const pollAt = !hasWaits
      ? Infinity
      : !storage.isWatched
        ? mailbox.readAt + pollMs
        : isWatching
          ? Infinity
          : 0;
    if (Date.now() >= pollAt) {
      isWatching = true;
      return mailbox.read();
    }
    const cancel = startTimer(Math.max(0, Math.min(pollAt, waits.nextTime) - Date.now()), run.onChange!);
    await new Promise<void>((resolve) => (isQuiet ? (wake = resolve) : resolve()));
    cancel();
  };

  const stopWatching = lease.watchOver(run.onChange, () => {
    const call = run.callAwaitingDone;
    const fix = 'A step must call ctx.done() or return a promise; timeout() limits the wait.';
    if (call) reporter.warn(lease.current, `${formatPath(call)} has not ended in a whole lease. ${fix}`);
  });
  try {
    for (;;) {
      lease.throwIfEnded();
      isQuiet = true;
      if (journal.outcome) return journal.outcome;
      if (journal.catchUp(timeFor(run))) continue;
      const now = Date.now();
      // A message that was sent before a deadline comes before it.
      if (received > mailbox.received || (waits.nextTime <= now && waits.nextTime > timeFor(run))) {
        await mailbox.read(received);
        continue;
      }
      const mayStay = waits.nextTime - now <= SHORT_WAIT_MS && now - arrivedAt < LONG_STAY_MS;
      const isToLeave = isStopping() ? !journal.isWorking : gate.isEmpty && !mayStay && journal.isIdle;
      if (isToLeave) {
        const problem = run.save(true);
        if (!problem && (await park(run, (count) => (received = count)))) return;
        if (!problem || (gate.isEmpty && journal.failWait(problem))) continue;
      }
      const isWritten = (gate.hasChanged || run.awaitingWrite.length > 0) && (await store(run));
      // A worker that is stopping starts no step, unless the run cannot be stored where it is.
      const hasOpened = (!isStopping() || isToLeave) && !journal.outcome && !lease.ended && gate.open();
      if (!isWritten && !hasOpened) await rest();
    }
  } finally {
    stopWatching();
    unwatch?.();
    run.onChange = lease.onWorkerStop = undefined;
  }
}

/** The time up to which timers may fire. */
function timeFor({ journal, mailbox }: DurableRun): number {
  return journal.waits.calls('message').length ? Math.min(Date.now(), mailbox.readAt) : Date.now();
}

/** Writes a checkpoint. Where the run cannot be stored, its steps count as one with the next. */
async function store(run: DurableRun): Promise<true> {
  const { journal, lease, mailbox, checkpoint, engine } = run;
  // An undo inside a step is no reason to store what that step has written so far.
  const isSaved = journal.gate.hasChanged && !run.save();
  const onStored = journal.gate.beginWrite();
  const undos = run.awaitingWrite.splice(0);
  let isStored = false;
  try {
    if (isSaved || checkpoint.addUndone(run.stage, run.keys.undone, journal.undosUnderWay[0]?.error)) {
      const undoing = unsavedUndos(run, isSaved);
      const patch = { leased: true, ...(isSaved && { crashes: 0 }), waiting: waitingOf(run), undoing };
      const usedMessages = isSaved ? mailbox.takeUsed() : undefined;
      await commit(engine, lease, { patch, writes: { checkpoint: checkpoint.write(), usedMessages } });
      checkpoint.confirm();
    }
    isStored = true;
  } finally {
    for (const resolve of undos) resolve(isStored);
  }
  onStored();
  return true;
}

/** Lets the document go until it is due. Gives false if a message has come that the run has not seen. */
async function park(run: DurableRun, onReceived: (count: number) => void): Promise<boolean> {
  const { journal, lease, mailbox, checkpoint, engine } = run;
  const { isIdle } = journal;
  // A step whose turn in a `limit` comes during the write must not start.
  if (!isIdle) journal.gate.change();
  const dueAt = isIdle ? Math.min(journal.waits.nextTime, NEVER) : Date.now();
  const usedMessages = mailbox.takeUsed();
  const writes = {
    checkpoint: checkpoint.write(),
    usedMessages,
    expectedReceived: isIdle ? mailbox.received : undefined,
  };
  try {
    await commit(engine, lease, {
      patch: { dueAt, crashes: 0, waiting: waitingOf(run), undoing: undefined },
      writes,
    });
    return true;
  } catch (error) {
    if (!(error instanceof NewMessages)) throw error;
    mailbox.putBack(usedMessages);
    checkpoint.forget(writes.checkpoint);
    onReceived(error.received);
    return false;
  }
}

function waitingOf({ journal }: DurableRun): Waiting[] | undefined {
  const shown = journal.waits.shown(MAX_SHOWN);
  if (!shown.length) return;
  return shown.map(({ until, error, ...wait }, index) => ({
    ...wait,
    until: until && Math.ceil(until),
    // The record is written often, so only the first have their stacks.
    error:
      error &&
      (index < 3 ? serializeError(error) : { name: error.name, message: error.message.slice(0, 300) }),
  }));
}
