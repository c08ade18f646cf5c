import type { Call } from '../core/model.js';
import { assertArgument } from '../base/checks.js';
import { DuctedError, describeValue } from '../base/errors.js';
import { Kind } from '../core/kind.js';
import { passOn } from '../core/loop.js';
import { Plan } from '../core/plan.js';
import { findStep, isPipe, STEPS, type AnyStep } from '../core/step.js';
import { frameFor, helper, WRAPPED } from '../steps/helper.js';
import type { Definition } from './definition.js';
import { JUMP, type Jump } from './extras.js';
import type { Settings } from './settings.js';

/** Makes each top-level step of `pipe` a state, and gives the state that documents are to be pushed to. */
export function defineFromPipe(
  definition: Definition,
  pipe: unknown,
  { initialState, errorState }: Settings,
): string {
  assertArgument(isPipe(pipe), 'from(): the argument', 'a pipe', pipe);
  const isLedTo = definition.of(initialState).length > 0;
  const steps = [...pipe[STEPS]];
  const names = steps.map(({ name }) => name ?? '');
  assertArgument(steps.length, 'from(): the number of steps', '1 or more', 0);
  names.forEach((name, place) => {
    const taken = name === errorState || names.indexOf(name) < place || definition.of(name).length > 0;
    if (name && !taken) return;
    const problem = name ? `is called ${describeValue(name)}, which is a state already` : 'has no name';
    throw new DuctedError(
      'BAD_ARGUMENT',
      `from(): step #${place + 1} ${problem}. Each step becomes a state: give it a name of its own with named().`,
    );
  });
  steps.forEach((step, place) => {
    const inner = entering(step, steps);
    const durable = helper('from', { step }, (call) => {
      const frame = frameFor(call, inner, Kind.Wrapped, (ended) => {
        // What halts a frame without failing it is ctx.exit(), however deep it was called.
        if (ended.halt && !ended.failure) (Reflect.get(call, JUMP) as Jump).to = null;
        passOn(ended);
      });
      // The pipe's own listeners hear what bubbles.
      frame.rare.listeners = pipe;
      frame.start();
    });
    definition.add(names[place]!, durable, { next: names[place + 1] }, step);
  });
  if (isLedTo || names[0] === initialState) return initialState;
  // A client that has no handlers pushes to the initial state that it knows of.
  if (!definition.of(initialState).length) definition.addEntrance(initialState, names[0]!);
  return names[0]!;
}

/** Runs `step` as if it stood in its pipe. */
function entering(step: AnyStep, steps: AnyStep[]): AnyStep {
  return helper('from', { step }, (call) => {
    const frame = call.$$frame;
    frame.plan = new DurablePlan(call, step, steps);
    frame.steps = frame.plan.steps;
    frame.plainAt = -1;
    frameFor(call, step, WRAPPED).start();
  });
}

/** The plan of one step and of those it inserts. Whatever reaches further is a jump to another state, or an error. */
class DurablePlan extends Plan {
  readonly #all: AnyStep[];
  readonly #jump: Jump;

  constructor(call: Call, step: AnyStep, all: AnyStep[]) {
    super([step], 0);
    this.#all = all;
    this.#jump = Reflect.get(call, JUMP) as Jump;
  }

  override add(steps: AnyStep[], where: 'inserted' | 'last'): void {
    if (where === 'last') refuse('ctx.append()', 'Use ctx.insert(), whose steps run inside this transition');
    super.add(steps, where);
  }

  override replace(call: () => string, name: string, step?: AnyStep): void {
    if (!this.#isInserted(name)) refuse(call(), 'Use when() in that step, or ctx.goto() to pass it');
    super.replace(call, name, step);
  }

  override goto(call: () => string, name: string): void {
    if (this.#isInserted(name)) return super.goto(call, name);
    findStep(call, name, this.#all);
    this.#leave(name);
  }

  override stop(place?: number): void {
    if (place === undefined) this.#leave(null);
    else super.stop(place);
  }

  #leave(to: string | null): void {
    this.changes.push(() => (this.#jump.to = undefined));
    this.#jump.to = to;
    super.stop();
  }

  #isInserted(name: string): boolean {
    return this.steps.some((step, place) => place > 0 && step.name === name);
  }
}

function refuse(call: string, fix: string): never {
  throw new DuctedError(
    'NOT_DURABLE',
    `${call}: in a workflow, this change could not outlive a restart. ${fix}.`,
  );
}
