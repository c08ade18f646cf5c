import { toError } from '../../base/errors.js';
import {
  callAwaitingDone,
  ComputedProp,
  createChild,
  heldStep,
  settle,
  startRun,
  type Call,
} from '../../core/internal.js';
import type { Run } from '../../core/types.js';
import { Journal, undosOfFrames, UserValue, type Snapshot } from '../../journal/index.js';
import { superviseUndoing, type Compensation, type UndoSupervisor } from '../../steps/undo-supervisor.js';
import type { Resumable, Transition } from '../definition/definition.js';
import { createProps, storedPropsOf, type HandlerRunProps } from '../definition/handler-context.js';
import type { Engine } from '../execution/engine.js';
import { undoIfUnclaimed } from '../execution/late-undo.js';
import type { Lease } from '../execution/lease.js';
import { idOf } from '../model/document-state.js';
import { decode } from '../model/encoding.js';
import { deserializeError } from '../model/recorded-error.js';
import type { Checkpoint, RunState, Stage } from './checkpoint.js';
import { isStorable } from './heap.js';
import { Keys, type KeyedEffect } from './keys.js';
import { Mailbox } from './mailbox.js';

/** One stretch of a transition in one worker: from its start or its checkpoint, until it ends or must wait. */
export class DurableRun {
  readonly engine: Engine;
  readonly lease: Lease;
  readonly taken: Transition;
  readonly resumable: Resumable;
  readonly checkpoint: Checkpoint;
  readonly stage: Stage;
  readonly journal: Journal;
  readonly keys: Keys;
  readonly mailbox: Mailbox;
  /** The document's text at the start of the state. */
  readonly doc: string;
  props!: HandlerRunProps;
  /** Snapshots leave out the items that cannot be stored. */
  hasUnstorableItems = false;
  onChange: (() => void) | undefined;
  /** Undos in child runs, which wait for their keys to be stored as used up. */
  readonly awaitingWrite: ((isStored: boolean) => void)[] = [];
  /** Those that have not ended. */
  readonly childUndos = new Set<Compensation<KeyedEffect>>();
  /** By address, what has succeeded in this stretch and has not been undone. */
  readonly #standing = new Map<string, Compensation<KeyedEffect>>();
  #call!: Call;
  #run!: Run;

  constructor(engine: Engine, lease: Lease, taken: Transition, checkpoint: Checkpoint, doc: string) {
    const { current } = lease;
    const { state, key, headSeq } = current;
    const { stored } = checkpoint;
    this.engine = engine;
    this.lease = lease;
    this.taken = taken;
    this.resumable = taken.resumable!;
    this.checkpoint = checkpoint;
    this.doc = doc;
    const transition = this.isWhole ? ([taken.name, taken.place] as const) : undefined;
    this.stage = { state, key, entered: headSeq, transition, start: stored?.start ?? Date.now() };
    this.keys = new Keys(current, stored?.undone ?? [], this.isWhole);
    this.journal = new Journal(this.resumable.program, {
      onChange: () => this.onChange?.(),
      onUndo: (effect: KeyedEffect) => this.#onUndo(effect),
    });
    const store = engine.storage.durable('A step that waits');
    this.mailbox = new Mailbox(store, current.id, (letter) => this.journal.waits.receive(letter));
  }

  /** It is a handler of `on()` or `from()`, rather than a part of a durable pipe. */
  get isWhole(): boolean {
    return !this.resumable.program.hasStates;
  }

  /** The innermost step, if it waits for `done()`. */
  get callAwaitingDone(): Call | undefined {
    return callAwaitingDone(this.#run);
  }

  /** Without `from`, the program runs from its start. */
  start(from: RunState | undefined): void {
    const { reporter } = this.engine;
    const { current } = this.lease;
    this.props = createProps(from?.props ?? current.context, {
      key: new ComputedProp((call) => this.keys.keyFor(call)),
      documentId: idOf(current),
      failure: current.failure && deserializeError(current.failure.error),
      log: reporter.log,
    });
    const program = heldStep('', (call) => {
      this.#call = call;
      this.journal.start(call, from?.frame, from?.turn);
    });
    const holder = heldStep(this.isWhole ? current.state : '', (call) => {
      superviseUndoing(call, this.#supervisor());
      // On the pipe's own frame, the workflow's listeners would take the pipe's end for the document's.
      createChild(call, program, { role: 'wrapper', listeners: reporter.events }).start();
    });
    this.#run = startRun(holder, from?.frame.data ? from.frame.data[0] : decode(this.doc), {
      name: reporter.workflow,
      props: this.props,
      listeners: reporter.runs,
      onWarning: (message, isHeard) => reporter.logWarning(current, message, isHeard),
    });
  }

  /** Leaves what is under way. With `error`, observers are told of that, and with `isAborted`, the steps too. */
  end(error?: Error, isAborted?: boolean): void {
    for (const resolve of this.awaitingWrite.splice(0)) resolve(false);
    this.journal.suspend(isAborted ? error : undefined);
    if (this.#run.status !== 'running') return;
    if (error) this.#run.catch(() => {});
    if (isAborted) this.#run.abort(error);
    else settle(this.#call, error && { error, call: this.#call });
  }

  /** The run as it stands. Throws if a step or an undo in it could not be found again. */
  snapshot(): [RunState, Snapshot] {
    const snapshot = this.journal.takeSnapshot(this.hasUnstorableItems ? isStorable : undefined);
    const props = new UserValue(storedPropsOf(this.props, this.engine.settings.maxDocBytes), 'ctx');
    return [{ frame: snapshot.frame, props: props as never, turn: snapshot.turn }, snapshot];
  }

  /** Adds the run to the checkpoint, or gives the reason why it cannot be stored. */
  save(isWhole?: boolean): Error | undefined {
    try {
      const [state, snapshot] = this.snapshot();
      this.markRestart(snapshot);
      this.checkpoint.add(this.stage, state, this.keys.undone, isWhole ? undefined : snapshot.touched);
      snapshot.accept();
    } catch (error) {
      if (this.hasUnstorableItems) return toError(error);
      this.hasUnstorableItems = true;
      return this.save(isWhole);
    }
  }

  /** What a failure undoes, `play` does again: from the last checkpoint that had nothing to undo. */
  markRestart({ hasEffects, hasFailure }: Pick<Snapshot, 'hasEffects' | 'hasFailure'>): void {
    const { checkpoint, stage, lease, doc } = this;
    if (this.isWhole || !this.resumable.program.undoOnFailure) return;
    if (!hasEffects && !hasFailure) checkpoint.dropRestart();
    else if (hasEffects && !checkpoint.hasRestart)
      checkpoint.keepRestart(() => [stage, startOfState(stage.state, doc, lease.current.context)]);
  }

  /** The document was taken away, as by `cancel`. Only this process knows of what has succeeded since the last write. */
  lookAfterUnstored(): void {
    if (!this.#standing.size) return;
    const frame = this.checkpoint.readConfirmed()?.run?.frame;
    for (const { effect } of frame ? undosOfFrames<KeyedEffect>(frame) : [])
      if (effect.key === this.stage.key) this.#standing.delete(effect.address);
    for (const compensation of this.#standing.values())
      this.#undoIfUnclaimed(compensation, () => this.journal.undoLate(compensation));
  }

  #undoIfUnclaimed({ effect }: Compensation<KeyedEffect>, undo: () => Promise<void>): void {
    const { engine, lease } = this;
    // What `close()` has handed back, the next worker takes over.
    if (lease.lost || !lease.ended) undoIfUnclaimed(engine, lease.current, effect.key, effect, undo);
  }

  #onUndo(effect: KeyedEffect): void {
    this.keys.onUndo(effect);
    if (effect.key === this.stage.key) this.#standing.delete(effect.address);
  }

  #supervisor(): UndoSupervisor<KeyedEffect> {
    const { journal, keys } = this;
    return {
      begin: (call) => keys.begin(call),
      onSuccess: (compensation) => {
        this.#standing.set(compensation.effect.address, compensation);
        keys.onSuccess(compensation.effect);
        journal.register(compensation);
      },
      // The journal stores the undos of its own frames. This is asked only in child runs.
      mayUndo: async (compensation) => {
        if (journal.isStopped) return false;
        this.#onUndo(compensation.effect);
        this.childUndos.add(compensation);
        return new Promise((resolve) => {
          this.awaitingWrite.push(resolve);
          this.onChange?.();
        });
      },
      onUndone: async (compensation) => this.childUndos.delete(compensation),
      onLateSuccess: (compensation, undo) => this.#undoIfUnclaimed(compensation, undo),
    };
  }
}

/** A run that is before `state`, with this document and context. */
export function startOfState(state: string, doc: string, context: string): RunState {
  const { meta, props } = decode(context) as { meta: unknown; props?: object };
  return { frame: { at: state, data: [decode(doc)] }, props: { ...props, meta } };
}
