import { DuctedError } from '../base/errors.js';
import { StepContext } from './context.js';
import { resume, start } from './loop.js';
import {
  FrameFlags,
  type AsyncScope,
  type Call,
  type Failure,
  type Frame,
  type FrameExtras,
  type Halt,
  type OnEnd,
  type RunHandle,
} from './model.js';
import type { Plan } from './plan.js';
import { ENGINE } from './shared-state.js';
import type { AnyPipe, AnyStep } from './step.js';

/** A frame. model.ts says what each member is for. */
export class StepFrame implements Frame {
  declare readonly parentCall: Call | undefined;
  declare steps: readonly AnyStep[];
  declare readonly flags: FrameFlags;
  declare readonly onEnd: OnEnd | undefined;
  declare readonly pipe: AnyPipe | undefined;
  declare readonly root: Frame;
  declare dataOwner: { data: unknown };
  declare readonly depth: number;
  declare halt: Halt | undefined;
  run: RunHandle | undefined;
  data: unknown;
  fastPathEpoch = -1;
  index = -1;
  current: Call | undefined;
  waiting = false;
  ended = false;
  failure: Failure | undefined;
  plan: Plan | undefined;
  lastChild: Frame | undefined;
  prevSibling: Frame | undefined;
  nextSibling: Frame | undefined;
  asyncScope: AsyncScope | undefined;
  wakeCount = 0;
  trackedIndex = -1;
  promiseHandlers: object | undefined;
  extras: FrameExtras | undefined;

  constructor(
    parentCall: Call | undefined,
    steps: readonly AnyStep[],
    flags: FrameFlags,
    onEnd?: OnEnd,
    pipe?: AnyPipe,
  ) {
    const parent = parentCall?.$$frame;
    this.parentCall = parentCall;
    this.steps = steps;
    this.flags = flags;
    this.onEnd = onEnd;
    this.pipe = pipe;
    this.root = !parent || flags & FrameFlags.Isolated ? this : parent.root;
    this.dataOwner = parent ? parent.dataOwner : this;
    this.depth = parent ? parent.depth + 1 : 0;
    this.halt = flags & FrameFlags.Shielded ? undefined : parent?.halt;
    if (!parent) return;
    this.prevSibling = parent.lastChild;
    if (this.prevSibling) this.prevSibling.nextSibling = this;
    parent.lastChild = this;
  }

  get parentFrame(): Frame | undefined {
    return this.parentCall?.$$frame;
  }

  get [ENGINE](): boolean {
    return true;
  }

  /** The pipes of 1.0 read this to tell whether `run()` was given a context. */
  get child(): never {
    throw otherVersionError();
  }

  createChild(call: Call, steps: readonly AnyStep[], flags: FrameFlags, onEnd: OnEnd, pipe?: AnyPipe): Frame {
    return new StepFrame(call, steps, flags, onEnd, pipe);
  }

  start(atOnce?: boolean): void {
    start(this, atOnce);
  }

  resume(inScope?: boolean): void {
    resume(this, inScope);
  }

  fail(failure: Failure): void {
    this.failure ??= failure;
    this.fastPathEpoch = -1;
  }

  withData(data: unknown): this {
    this.dataOwner = this;
    this.data = data;
    return this;
  }

  ensureExtras(): FrameExtras {
    // The fields that most need start out set, so that V8 gives these objects one shape.
    return (this.extras ??= {
      listeners: undefined,
      listenerChain: undefined,
      listenerChainVersion: -1,
      startedAt: undefined,
      stepStartedAt: undefined,
      interceptor: undefined,
      childRuns: undefined,
      signal: undefined,
      contextProps: undefined,
    });
  }

  hasMoreSteps(): boolean {
    return this.plan ? this.plan.peek() >= 0 : this.index + 1 < this.steps.length;
  }

  enclosingPipe(): Frame {
    let frame: Frame = this;
    while (frame.flags & FrameFlags.SharesPlan) frame = frame.parentFrame!;
    return frame;
  }

  innermostCall(): Call {
    let frame: Frame = this;
    while (frame.lastChild) frame = frame.lastChild;
    return frame.current ?? frame.asCall();
  }

  asCall(): Call {
    return new StepContext(this, -1);
  }
}

export function otherVersionError(): DuctedError {
  const fix = 'Make its pipe a step, or install one version';
  return new DuctedError('BAD_ARGUMENT', `This context belongs to another version of ducted. ${fix}.`);
}
