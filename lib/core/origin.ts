import type { Call } from './model.js';
import { pathOf } from './path.js';
import type { Run } from './run.js';

/** Where an event comes from. */
export interface Origin {
  readonly run: Run;
  /** The names from the root down to the step or pipe. */
  readonly path: string[];
  /** The error behind a warning or a failure. */
  readonly cause?: Error;
  readonly durationMs?: number;
  readonly status?: 'done' | 'failed';
}

/** What a step did to its pipe: `name` is the step that it named, `steps` the names of those it added. */
export interface Change {
  readonly type: 'insert' | 'append' | 'replace' | 'remove' | 'goto' | 'stop' | 'exit';
  readonly name?: string;
  readonly steps: string[];
}

/** The events that bubble. Their data is that of whichever step they come from. */
export interface BubblingEvents {
  'ducted:warn': (message: string, origin: Origin) => void;
  'ducted:step:start': (data: unknown, origin: Origin) => void;
  'ducted:step:end': (data: unknown, origin: Origin) => void;
  'ducted:progress': (progress: { completed: number; total?: number }, origin: Origin) => void;
  'ducted:reshape': (change: Change, origin: Origin) => void;
  'ducted:retry': (retry: { attempt: number; delayMs: number; error: Error }, origin: Origin) => void;
}

/** The events of a `Pipe<In, Out>`. */
export interface PipeEvents<In, Out> extends BubblingEvents {
  'ducted:start': (data: In, origin: Origin) => void;
  'ducted:error': (error: Error, data: In | Out, origin: Origin) => void;
  'ducted:end': (data: Out, origin: Origin) => void;
  'duct:end': (data: Out, origin: Origin) => void;
}

export class CallOrigin implements Origin {
  declare readonly run: Run;
  declare readonly path: string[];
  readonly #call: Call;

  constructor(call: Call, details?: Partial<Origin>) {
    let top = call.$$frame.root;
    while (top.up) top = top.up.root;
    this.#call = call;
    this.run = top.run!;
    // A long path is built on demand, or deep nesting would take quadratic time.
    if (call.$$frame.depth < 100) this.path = pathOf(call);
    else Object.defineProperty(this, 'path', { enumerable: true, get: () => pathOf(call) });
    Object.assign(this, details);
  }

  /** By this, observers tell apart two calls that have the same path. */
  get $$call(): Call {
    return this.#call;
  }
}
