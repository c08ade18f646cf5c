import { findStep, type AnyStep } from './step.js';

/** Stands before the first step and after the last. */
const END = -1;

/**
 * One run's own copy of a pipe, made when a step first reshapes it. Steps keep their index in `steps`
 * for good, and a ring of links gives their order, so that inserting and appending take constant time.
 */
export class Plan {
  readonly steps: AnyStep[];
  /** From this index on, the steps are those that the run added. */
  readonly firstAdded: number;
  /** How to take back each change that the step under way has made, oldest first. */
  readonly undoLog: (() => void)[] = [];
  /** At `index + 1`, the index that follows it. Where that is unset, it is the next number. */
  readonly #links: (number | undefined)[] = [];
  #current: number;
  #last: number;
  /** The step that the next insert goes after. */
  #insertAfter: number;
  /** Where a `goto` or a `stop` leads. */
  #jump: number | undefined;

  constructor(steps: readonly AnyStep[], current: number) {
    this.steps = steps.slice();
    this.firstAdded = steps.length;
    this.#current = this.#insertAfter = current;
    this.#last = steps.length - 1;
    this.#links[steps.length] = END;
  }

  /** The index of the step to run next, or -1. */
  peek(): number {
    return this.#jump ?? this.after(this.#current);
  }

  /** The index that follows `index`, or -1. */
  after(index: number): number {
    return this.#links[index + 1] ?? index + 1;
  }

  advance(): number {
    this.#current = this.#insertAfter = this.peek();
    this.#jump = undefined;
    if (this.undoLog.length) this.undoLog.length = 0;
    return this.#current;
  }

  insert(step: AnyStep): void {
    this.#insertAfter = this.#add(step, this.#insertAfter);
  }

  append(step: AnyStep): void {
    this.#add(step, this.#last);
  }

  /** Replaces a step still to come, or removes it if there is no `step`. */
  replace(caller: () => string, name: string, step?: AnyStep): void {
    const ahead = this.#indexesAfter(this.#current);
    const index = findStep(caller, name, this.steps, ahead, 'Still to come');
    if (step) {
      const old = this.steps[index]!;
      this.undoLog.push(() => (this.steps[index] = old));
      this.steps[index] = step;
      return;
    }
    const before = ahead[ahead.indexOf(index) - 1] ?? this.#current;
    this.#link(before, this.after(index));
    if (this.#insertAfter === index) this.#insertAfter = before;
    if (this.#last === index) this.#last = before;
  }

  goto(caller: () => string, name: string): void {
    this.stop(findStep(caller, name, this.steps, this.#indexesAfter(END)));
  }

  /** Makes the step at `jump` the next one. By default there is none. */
  stop(jump = END): void {
    const old = this.#jump;
    this.undoLog.push(() => (this.#jump = old));
    this.#jump = jump;
  }

  #add(step: AnyStep, before: number): number {
    const index = this.steps.push(step) - 1;
    this.#links[index + 1] = this.after(before);
    this.#link(before, index);
    if (this.#last === before) this.#last = index;
    return index;
  }

  #indexesAfter(start: number): number[] {
    const indexes = [];
    for (let index = this.after(start); index !== END; index = this.after(index)) indexes.push(index);
    return indexes;
  }

  #link(before: number, index: number): void {
    const old = this.after(before);
    const last = this.#last;
    const insertAfter = this.#insertAfter;
    this.undoLog.push(() => {
      this.#links[before + 1] = old;
      this.#last = last;
      this.#insertAfter = insertAfter;
    });
    this.#links[before + 1] = index;
  }
}
