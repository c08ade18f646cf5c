import { addAbortListener } from '../../base/abort.js';
import { createProcessor } from '../adapters/index.js';
import type { Backpressure } from './backpressure.js';
import { Stage, type Outlet, type Scope } from './stage.js';

/** A component, and the name of its stage. A stage with no name is hidden from observers. */
export interface StageSpec {
  readonly name?: string;
  readonly component: unknown;
}

/** Stages call one another synchronously. Every this many, a link is async, so that the stack cannot overflow. */
const MAX_ON_STACK = 50;

/** Stages in a row, each pushing to the next, and the last to `outlet`. */
export class Chain implements Outlet {
  readonly stages: Stage[] = [];
  readonly #head: Outlet;

  constructor(scope: Scope, specs: readonly StageSpec[], outlet: Outlet, isSource = false) {
    // Observers and the order of closing need the stages made first to last, so they are linked afterwards.
    const links = specs.map((_, index) => new Link((index + 1) % MAX_ON_STACK === 0));
    for (const [index, { name, component }] of specs.entries()) {
      const stage = new Stage(scope, name, links[index]!);
      stage.isSource = isSource && index === 0;
      this.stages.push(stage);
      try {
        stage.processor = createProcessor(component, stage);
      } catch (error) {
        // The later stages are still made, so that their streams are closed.
        stage.fail(error);
      }
    }
    links.forEach((link, index) => link.connect(this.stages[index + 1]?.inlet ?? outlet));
    this.#head = this.stages[0]?.inlet ?? outlet;
  }

  get signal(): AbortSignal {
    return this.#head.signal;
  }

  accept(records: unknown[], first?: number): Backpressure {
    return this.#head.accept(records, first);
  }

  async open(): Promise<void> {
    for (const stage of this.stages) await stage.open();
  }

  async end(): Promise<void> {
    for (const stage of this.stages) await stage.end();
  }
}

/** The outlet of one stage, which forwards to a next stage that is made later. */
class Link implements Outlet {
  readonly #controller = new AbortController();
  readonly signal = this.#controller.signal;
  readonly #isAsync: boolean;
  #next!: Outlet;

  constructor(isAsync: boolean) {
    this.#isAsync = isAsync;
  }

  connect(next: Outlet): void {
    this.#next = next;
    const abort = (): void => this.#controller.abort(next.signal.reason);
    if (next.signal.aborted) abort();
    else addAbortListener(next.signal, this.#isAsync ? () => queueMicrotask(abort) : abort);
  }

  accept(records: unknown[]): Backpressure {
    if (this.#isAsync) return Promise.resolve().then(() => this.#next.accept(records));
    return this.#next.accept(records);
  }
}

/** An outlet for the stages nested in `stage`: it emits their records as the output of `stage`. */
export function outletOf(stage: Stage): Outlet {
  return { accept: (records) => stage.emit(records), signal: stage.signal };
}

/** Stops the intake of `stage` once none of the chains inside it wants more. Their later stages may still emit. */
export function stopWith(stage: Stage, chains: readonly Outlet[]): void {
  const check = (): void => {
    if (chains.every(({ signal }) => signal.aborted)) stage.stopIntake();
  };
  for (const { signal } of chains) addAbortListener(signal, check);
  check();
}
