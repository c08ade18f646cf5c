// What steps do to a frame's plan, kept as a log that a later run applies again.
import { describeValue, DuctedError } from '../base/errors.js';
import { CallState, type Frame, type FrameExtras, type Reshaping } from '../core/model.js';
import { formatPath } from '../core/path.js';
import type { Plan } from '../core/plan.js';
import { applyTo, describeReshaping, planOf } from '../core/reshape.js';
import type { AnyStep } from '../core/step.js';
import { labelsOf, type Catalog } from './labels.js';
import type { Position, SavedChange } from './saved.js';

interface Change {
  readonly reshaping: Reshaping;
  readonly at: Position;
  /** Which call of the frame made it. */
  readonly visit: number;
  /** It is from a checkpoint. */
  readonly saved?: SavedChange;
}

const isJump = ({ type }: Reshaping): boolean => type === 'goto' || type === 'stop' || type === 'exit';

const hasFailed = ({ saved, reshaping: { call } }: Change): boolean | undefined =>
  saved ? saved.hasFailed : !!call.$$frame.failure && call.$$index === call.$$frame.index;

/** Stands for an unlisted step that has run, and was a part of the step that inserted it. */
const passed: AnyStep = (ctx) => ctx.done();

/** The positions in one frame, and the changes that have been made to it. */
export class Changes {
  /** How often a `goto` has led back. */
  round = 0;
  readonly #frame: Frame;
  readonly #original: readonly AnyStep[];
  readonly #listed: Catalog;
  readonly #onTakenBack: () => void;
  readonly #next: FrameExtras['onReshape'];
  #log: Change[] = [];
  #visit = 0;

  /** `onTakenBack` hears that `retry` has taken back the change of a step that had succeeded. */
  constructor(frame: Frame, listed: Catalog, onTakenBack: () => void) {
    const extras = frame.ensureExtras();
    this.#frame = frame;
    this.#original = frame.steps;
    this.#listed = listed;
    this.#onTakenBack = onTakenBack;
    this.#next = extras.onReshape;
    // Declared apart: V8 puts a function that is assigned straight to a property in the old space, with all that it holds.
    const onReshape: FrameExtras['onReshape'] = (reshaping, plan) => {
      if (reshaping.type !== 'insert') this.#assertListed(reshaping);
      this.#apply(plan, { reshaping, at: this.positionOf(frame.index), visit: this.#visit });
      return true;
    };
    extras.onReshape = onReshape;
  }

  positionOf(index: number): Position {
    const { length } = this.#original;
    if (index < 0 || index >= this.#frame.steps.length) return null;
    if (index >= length) return index - length + 1;
    return this.#frame.pipe ? labelsOf(this.#original)[index]! : 0;
  }

  /** Gives -1 if the frame has no such step. */
  indexOf(position: string | number): number {
    if (typeof position === 'string')
      return this.#frame.pipe ? labelsOf(this.#original).indexOf(position) : -1;
    if (position) return this.#original.length + position - 1;
    return this.#frame.pipe ? -1 : 0;
  }

  /** The step that comes next, or -1. */
  get upcoming(): number {
    const frame = this.#frame;
    return frame.hasMoreSteps() ? (frame.plan?.peek() ?? frame.index + 1) : -1;
  }

  /** The step under way has succeeded. */
  onStepEnd(): void {
    const { index } = this.#frame;
    const hasJumped = this.#log.some(({ reshaping }) => isJump(reshaping));
    this.#visit++;
    if (!hasJumped) return;
    this.#log = this.#log.filter(({ reshaping }) => !isJump(reshaping));
    // An added step may stand anywhere, whatever its index.
    const next = this.upcoming;
    if (next >= 0 && (next <= index || next >= this.#original.length)) this.round++;
  }

  /** Without the changes of calls that will be made again. Throws if an unlisted step is yet to end, from `index` on. */
  save(index: number): SavedChange[] | undefined {
    const { plan } = this.#frame;
    const kept = this.#log.filter(
      ({ saved, reshaping }) => saved || reshaping.call.$$state >= CallState.Done,
    );
    if (!plan || !kept.length) return;
    // A helper may still be under way when a step inside it has inserted one.
    for (const { reshaping, visit } of kept)
      if (visit === this.#visit && !this.#frame.failure && !reshaping.steps.includes(passed))
        this.#assertListed(reshaping);
    for (let next = index; next >= plan.firstAdded; next = plan.after(next)) {
      const step = plan.steps[next]!;
      const change = kept.find(({ reshaping }) => reshaping.steps.includes(step));
      if (change && step !== passed) this.#assertListed({ ...change.reshaping, steps: [step] });
    }
    return kept.map((change) => {
      const { type, name, steps } = change.reshaping;
      const names = steps.map((step) => this.#listed.nameOf(step) ?? null);
      return {
        type,
        name,
        steps: names,
        at: change.at,
        age: this.#visit - change.visit,
        hasFailed: hasFailed(change),
      };
    });
  }

  /**
   * Makes the changes again, and leaves the frame at the step `at` if that `isBegun`, or else before it. Gives what this
   * definition lacks for that, if anything.
   */
  restore(changes: readonly SavedChange[], at: Position, isBegun: boolean): string | undefined {
    const frame = this.#frame;
    const isAdded = typeof at === 'number' && at > 0;
    let age = -1;
    for (const saved of changes) {
      const plan = planOf(frame);
      const maker = this.indexOf(saved.at!);
      if (maker < 0 && isAdded) return `the step ${describeValue(saved.at)}, which had added others`;
      if (saved.age !== age) moveTo(plan, maker);
      age = saved.age;
      const steps = saved.steps.map((name) => (name === null ? passed : this.#listed.get(name)));
      const missing = steps.indexOf(undefined);
      if (missing >= 0) return `${describeValue(saved.steps[missing])} in the option steps`;
      const reshaping = {
        type: saved.type,
        name: saved.name,
        steps: steps as AnyStep[],
        call: frame.asCall(),
      };
      try {
        this.#apply(plan, { reshaping, at: saved.at, visit: -age, saved });
      } catch {
        // A step that is gone need not be removed or replaced.
        if (saved.type === 'goto') return `the step ${describeValue(saved.name)}, to which a goto leads`;
      }
    }
    const index = at === null ? frame.steps.length : this.indexOf(at);
    if (index < 0)
      return typeof at === 'string' ? `the step ${describeValue(at)}` : 'a step in place of a pipe';
    if (!isBegun) frame.plan?.stop(at === null ? undefined : index);
    else if (frame.plan && age !== 0) moveTo(frame.plan, index);
    frame.index = isBegun ? index : index - 1;
  }

  #apply(plan: Plan, change: Change): void {
    if (!this.#next?.(change.reshaping, plan)) applyTo(plan, change.reshaping);
    this.#log.push(change);
    plan.undoLog.push(() => {
      this.#log.pop();
      if (!hasFailed(change)) this.#onTakenBack();
    });
  }

  #assertListed(reshaping: Reshaping): void {
    const step = reshaping.steps.find((each) => this.#listed.nameOf(each) === undefined);
    if (!step) return;
    const which = step.name ? describeValue(step.name) : 'its step';
    const where = reshaping.call.$$index < 0 ? formatPath(reshaping.call) : describeReshaping(reshaping);
    const problem = `${where}: after a restart, ${which} could not be found`;
    throw new DuctedError('NOT_DURABLE', `${problem}. List it in the option steps of durable().`);
  }
}

function moveTo(plan: Plan, index: number): void {
  plan.stop(index);
  plan.advance();
}
