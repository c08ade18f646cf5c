import { checkSteps, type AnyStep } from '../../core/internal.js';
import type { Context, StepPipe } from '../../core/types.js';
import { assertArgument, checkFunction, checkOptions, checkRange } from '../../base/checks.js';
import { DuctedError } from '../../base/errors.js';
import { backoff, RETRY_OPTIONS, type RetryOptions } from '../../base/backoff.js';
import { DESCRIPTOR, type HelperDescriptor } from '../../base/descriptor.js';
import { timeout } from '../../steps/timeout.js';
import { Catalog, hasHelper, undoCatalog, type Program } from '../../journal/index.js';
import { conditionStep, stepOf } from './banzai.js';
import { checkStorableName } from '../model/settings.js';

/** What a handler has beside the document: on `ctx`, or on `this` in Banzai's form. */
export interface HandlerProps {
  /** What was pushed beside the document. Changes to it are stored with the transition. */
  meta: Record<string, unknown>;
  /** An idempotency key: the same for every attempt at this transition, and new after a rewind. */
  readonly key: string;
  /** The id of the document, as it was pushed. */
  readonly documentId: string | number;
  /** In the error state, the error that led there. */
  readonly failure: Error | undefined;
  /** Writes to the workflow's `info` logger. */
  readonly log: (...parts: unknown[]) => void;
}

/** The context of a step that is a handler. */
export type HandlerContext<Doc> = Context<Doc> & HandlerProps;

/** Banzai's form. `done(error, newDoc)` ends it; no document means the same one. */
export type BanzaiHandler<Doc> = (
  this: HandlerProps,
  doc: Doc,
  done: (error?: unknown, doc?: Doc) => void,
) => unknown;

export type StepHandler<Doc> = ((ctx: HandlerContext<Doc>) => unknown) | StepPipe<Doc, unknown>;

/** It gives a boolean or a promise of one, or calls `done(error, holds)`. */
export type Condition<Doc> = (
  this: HandlerProps,
  doc: Doc,
  done: (error?: unknown, holds?: unknown) => void,
) => unknown;

export interface TransitionOptions<Doc, Undo = StepHandler<Doc>> {
  /** The state that it leads to. Without one, the document finishes. */
  next?: string;
  /** Of a state's transitions, those of higher priority are tried first. Default: 0. */
  priority?: number;
  /** It is taken only if this holds, or all of these. */
  condition?: Condition<Doc> | readonly Condition<Doc>[];
  /** What `back` runs to take it back. */
  undo?: Undo;
  /** As for the `retry` helper. The waits are stored, not slept. Default: one attempt. */
  retry?: RetryOptions;
  /** The longest that its handler, its undo or a condition may take. */
  timeoutMs?: number;
}

/** What a transition needs to store its place. */
export interface Resumable {
  readonly program: Program;
  readonly takesMessages: boolean;
  /** Of a durable pipe. */
  readonly firstState?: string;
}

export interface Transition {
  readonly from: string;
  readonly next: string | undefined;
  readonly priority: number;
  /** Its place among those of its state, in the order given. */
  readonly place: number;
  readonly name: string;
  /** As the user gave them, for diagrams. */
  readonly handler: unknown;
  readonly conditionNames: string[];
  readonly step: AnyStep;
  readonly undo: AnyStep | undefined;
  /** The option `undo` was given, and stands for the undos of any undoable steps inside. */
  readonly hasOwnUndo: boolean;
  /** Set for a state of a durable pipe, and for a handler that has a `sleep` or a `waitFor`. */
  readonly resumable: Resumable | undefined;
  /** It is only for a document that has just been pushed. */
  readonly isForNewOnly?: boolean;
  /** Puts the transition's `timeoutMs` around a step. */
  readonly timed: (step: AnyStep) => AnyStep;
  /** Each leaves its verdict as the data. */
  readonly conditions: AnyStep[];
  /** The wait before another attempt, or `undefined` if there is to be none. */
  readonly retryAfter: (error: Error, attempt: number) => Promise<number | undefined>;
}

/** The transitions of a workflow, by state. */
export class Definition {
  /** The states that are named after a function, which a minifier seems to have renamed. */
  readonly minifiedNames: string[] = [];
  readonly #states = new Map<string, Transition[]>();
  /** A state that only leads into a pipe. */
  #entrance: { state: string; next: string } | undefined;

  get states(): string[] {
    return [...this.#states.keys()];
  }

  get transitions(): Transition[] {
    return [...this.#states.values()].flat();
  }

  /** The state that only leads into a pipe, for clients that push without knowing its first step. */
  get entrance(): string | undefined {
    return this.#entrance?.state;
  }

  /** It is that of a durable pipe. */
  get isDurable(): boolean {
    return this.transitions.some(({ resumable }) => resumable?.program.hasStates);
  }

  /** Whether the state is a step of a durable pipe. */
  isDurableState(state: string): boolean {
    return this.of(state).some(({ resumable }) => resumable?.program.hasStates);
  }

  /** In the order in which they are tried. */
  of(state: string): readonly Transition[] {
    return this.#states.get(state) ?? [];
  }

  /** The states that a worker with this `work` takes. */
  chosenBy(work: boolean | readonly string[]): string[] {
    if (!work || work === true) return work ? this.states : [];
    const { state: entrance, next } = this.#entrance ?? {};
    return this.states.filter(
      (state) => work.includes(state) || (state === entrance && work.includes(next!)),
    );
  }

  /** Leads new documents from `state` to `next`. If the state has transitions, those stay for all other documents. */
  addEntrance(state: string, next: string): void {
    const others = this.of(state);
    this.add(state, begin, { next });
    const added = this.of(state).find(({ handler }) => handler === begin)!;
    if (others.length) this.#states.set(state, [{ ...added, isForNewOnly: true }, ...others]);
    else this.#entrance = { state, next };
  }

  /** A state of a durable pipe. Its undos are those that it has run. */
  addResumable(from: string, step: AnyStep, next: string | undefined, resumable: Resumable): void {
    this.add(from, step, { next }, step, resumable);
  }

  add(
    from: string,
    handler: unknown,
    options: TransitionOptions<never, unknown>,
    shown: unknown = handler,
    resumable?: Resumable,
  ): void {
    checkStorableName('on(): the state', from);
    const owner = `on(${JSON.stringify(from)})`;
    if (from === this.#entrance?.state)
      throw new DuctedError('BAD_ARGUMENT', `${owner} would never be taken. Call it before from().`);
    checkOptions(owner, options, ['next', 'priority', 'condition', 'undo', 'retry', 'timeoutMs']);
    const { next, priority = 0, condition = [], retry = { attempts: 1 }, timeoutMs } = options;
    const { undo = resumable ? undefined : undoIn(shown) } = options;
    const conditions = [condition].flat() as Condition<unknown>[];
    checkSteps(owner, [handler], 'the handler');
    if (undo !== undefined) checkSteps(owner, [undo], 'undo');
    if (next !== undefined) checkStorableName(`${owner}: next`, next);
    if (timeoutMs !== undefined) checkRange(`${owner}: timeoutMs`, timeoutMs);
    assertArgument(Number.isFinite(priority), `${owner}: priority`, 'a number', priority);
    checkOptions(`${owner}: retry`, retry, RETRY_OPTIONS);
    for (const each of conditions) checkFunction(`${owner}: condition`, each);
    const delayAfter = backoff(`${owner}: retry.`, retry);
    const timed = (step: AnyStep): AnyStep =>
      timeoutMs === undefined ? step : (timeout(step as never, timeoutMs) as AnyStep);

    const step = timed(stepOf(handler as AnyStep));
    const transition: Transition = {
      from,
      next,
      priority,
      place: this.of(from).length,
      name: (handler as AnyStep).name ?? '',
      handler: shown,
      conditionNames: conditions.map(({ name }) => name || 'condition'),
      step,
      resumable: resumable ?? resumableOf(step, options.undo as AnyStep | undefined),
      undo: undo === undefined ? undefined : timed(stepOf(undo as AnyStep)),
      hasOwnUndo: options.undo !== undefined,
      timed,
      conditions: conditions.map((each) => timed(conditionStep(each))),
      retryAfter: async (error, attempt) => delayAfter(error, attempt),
    };
    this.#states.set(
      from,
      [...this.of(from), transition].sort(
        (a, b) => +!!b.isForNewOnly - +!!a.isForNewOnly || b.priority - a.priority,
      ),
    );
  }
}

function resumableOf(step: AnyStep, undo: AnyStep | undefined): Resumable | undefined {
  if (!hasHelper([step], 'sleep', 'waitFor')) return;
  const undos = undoCatalog([step], new Map(undo && [['undo of the transition', stepOf(undo)]]));
  const program = { body: [step], hasStates: false, undoOnFailure: true, steps: new Catalog(), undos };
  return { program, takesMessages: hasHelper([step], 'waitFor') };
}

async function begin(): Promise<void> {}

/** The undo of a handler that is an `undoable`, also inside helpers that succeed only if it has. */
function undoIn(handler: unknown): unknown {
  const { helper = '', inside } = (Reflect.get(Object(handler), DESCRIPTOR) ??
    {}) as Partial<HelperDescriptor>;
  if (helper === 'undoable') return inside!.undo;
  return ['named', 'retry', 'timeout', 'limit', 'always'].includes(helper) ? undoIn(inside!.step) : undefined;
}
