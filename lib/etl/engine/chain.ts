import { addAbortListener } from '../../base/abort.js';
import { workerOf } from '../adapters/index.js';
import { Stage, type Outlet, type Pending, type Scope } from './stage.js';

/** A component, and the name of its stage. One with no name is not shown. */
export interface Part {
  readonly name?: string;
  readonly component: unknown;
}

/** Stages call one another, so after this many a link waits for the stack to empty. */
const MAX_ON_STACK = 50;

/** Stages in a row, each pushing to the next, and the last to `outlet`. */
export class Chain implements Outlet {
  readonly stages: Stage[] = [];
  readonly #head: Outlet;

  constructor(scope: Scope, parts: readonly Part[], outlet: Outlet, isSource = false) {
    // Made first to last, for observers and for the order of closing: so each learns of the next one later.
    const links = parts.map((_, place) => new Link((place + 1) % MAX_ON_STACK === 0));
    for (const [place, { name, component }] of parts.entries()) {
      const stage = new Stage(scope, name, links[place]!);
      stage.isSource = isSource && place === 0;
      this.stages.push(stage);
      try {
        stage.worker = workerOf(component, stage);
      } catch (error) {
        // The later stages are still made, so that their streams are closed.
        stage.fail(error);
      }
    }
    links.forEach((link, place) => link.lead(this.stages[place + 1]?.inlet ?? outlet));
    this.#head = this.stages[0]?.inlet ?? outlet;
  }

  get signal(): AbortSignal {
    return this.#head.signal;
  }

  accept(records: unknown[], first?: number): Pending {
    return this.#head.accept(records, first);
  }

  async open(): Promise<void> {
    for (const stage of this.stages) await stage.open();
  }

  async end(): Promise<void> {
    for (const stage of this.stages) await stage.end();
  }
}

class Link implements Outlet {
  readonly #controller = new AbortController();
  readonly signal = this.#controller.signal;
  readonly #waits: boolean;
  #next!: Outlet;

  constructor(waits: boolean) {
    this.#waits = waits;
  }

  lead(next: Outlet): void {
    this.#next = next;
    const abort = (): void => this.#controller.abort(next.signal.reason);
    if (next.signal.aborted) abort();
    else addAbortListener(next.signal, this.#waits ? () => queueMicrotask(abort) : abort);
  }

  accept(records: unknown[]): Pending {
    if (this.#waits) return Promise.resolve().then(() => this.#next.accept(records));
    return this.#next.accept(records);
  }
}

/** An outlet for the stages inside `stage`, whose records go on as its own. */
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
