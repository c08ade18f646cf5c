import type { Call, Failure } from './model.js';
import { StepContext } from './context.js';
import type { Emitter } from './emitter.js';
import type { Waiter } from './settle.js';
import type { Audience } from './events.js';
import type { Halt } from './halt.js';
import { Kind } from './kind.js';
import { start, wake } from './loop.js';
import type { Plan } from './plan.js';
import type { Run } from './run.js';
import type { AnyPipe, AnyStep } from './step.js';

/** What few frames need. It is made on demand, since every field of a frame is paid for by every run. */
interface Rare {
  /** The `on` of its run. */
  listeners?: Emitter;
  audience?: Audience;
  audienceAt?: number;
  controller?: AbortController;
  /** Stops following the signal that was given to `run()`. */
  dispose?: () => void;
  startedAt?: number;
  stepStartedAt?: number;
  /** On a root: the properties that steps put on their contexts. */
  shared?: object;
  /** The runs that the step under way has started with `run(ctx)`. */
  guests?: Frame[];
  /** Set by a `ducted:step:start` listener that wants to make the call itself. */
  around?: (callStep: () => unknown) => unknown;
  /** Has its say before the frame ends. It gives true if it started a frame and wants to be asked again. */
  beforeEnd?: (frame: Frame) => boolean;
  /** On a root: hears that an abandoned step has succeeded after all. */
  onLateSuccess?: (call: Call) => void;
  /** What `undoable` keeps. It is here, so that the helpers of two installed copies share it. */
  undoing?: object;
}

/** One list of steps under way: a run, a sub-pipe within it, or the step inside a helper. */
export class Frame {
  /** The call that started it. */
  declare readonly parent: Call | undefined;
  declare steps: readonly AnyStep[];
  declare readonly kind: Kind;
  declare readonly onEnd: ((frame: Frame) => void) | undefined;
  declare readonly pipe: AnyPipe | undefined;
  declare readonly run: Run | undefined;
  /** As far as `ctx.exit()` and the user's own context properties reach. */
  declare readonly root: Frame;
  /** The frame whose `data` this one works on. */
  declare holder: Frame;
  declare readonly depth: number;
  declare halt: Halt | undefined;
  data: unknown;
  /** While this equals `epoch`, nobody watches its steps and nothing has changed their order. */
  plainAt = -1;
  place = -1;
  current: Call | undefined;
  /** Its loop has returned, and must be woken. */
  idle = false;
  ended = false;
  failure: Failure | undefined;
  plan: Plan | undefined;
  /** The frames under way inside it, as a linked list. */
  youngest: Frame | undefined;
  older: Frame | undefined;
  younger: Frame | undefined;
  /** Its place among the frames that wait for a `done()`. */
  slot = -1;
  /** Left over from its last async step. */
  waiter: Waiter | undefined;
  extra: Rare | undefined;

  constructor(
    parent: Call | undefined,
    steps: readonly AnyStep[],
    kind: Kind,
    onEnd?: (frame: Frame) => void,
    pipe?: AnyPipe,
    run?: Run,
  ) {
    const up = parent?.$$frame;
    this.parent = parent;
    this.steps = steps;
    this.kind = kind;
    this.onEnd = onEnd;
    this.pipe = pipe;
    this.run = run;
    this.root = !up || kind & Kind.Apart ? this : up.root;
    this.holder = up ? up.holder : this;
    this.depth = up ? up.depth + 1 : 0;
    this.halt = kind & Kind.Shielded ? undefined : up?.halt;
    if (!up) return;
    if ((this.older = up.youngest)) this.older.younger = this;
    up.youngest = this;
  }

  get up(): Frame | undefined {
    return this.parent?.$$frame;
  }

  get rare(): Rare {
    return (this.extra ??= {});
  }

  /** Gives it data of its own. */
  hold(data: unknown): this {
    this.holder = this;
    this.data = data;
    return this;
  }

  /** Deep in the stack it starts a little later, unless `atOnce`. */
  start(atOnce?: boolean): void {
    start(this, atOnce);
  }

  wake(): void {
    wake(this);
  }

  /** The first failure stands. */
  fail(failure: Failure): void {
    this.failure ??= failure;
    this.plainAt = -1;
  }

  hasMore(): boolean {
    return this.plan ? this.plan.peek() >= 0 : this.place + 1 < this.steps.length;
  }

  /** The frame that its steps reshape. */
  host(): Frame {
    let frame: Frame = this;
    while (frame.kind & Kind.Inline) frame = frame.up!;
    return frame;
  }

  innermost(): Call {
    let frame: Frame = this;
    while (frame.youngest) frame = frame.youngest;
    return frame.current ?? frame.whole();
  }

  /** A call that stands for the frame itself, rather than for one of its steps. */
  whole(): Call {
    return new StepContext(this, -1);
  }

  /** A frame inside `call`, not yet started. As a method it makes a frame of the copy of ducted that runs the call. */
  child(
    call: Call,
    steps: readonly AnyStep[],
    kind: Kind,
    onEnd: (frame: Frame) => void,
    pipe?: AnyPipe,
  ): Frame {
    return new Frame(call, steps, kind, onEnd, pipe);
  }
}
