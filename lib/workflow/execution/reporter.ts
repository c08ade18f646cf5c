import { format } from 'node:util';
import createDebug from 'debug';
import { Emitter, safeEmit } from '../../core/emitter.js';
import type { BubblingEvents } from '../../core/types.js';
import { toError } from '../../base/errors.js';
import { blankControls } from '../../text/controls.js';
import { decode } from '../model/encoding.js';
import type { Status } from '../model/ports.js';
import { reviveError } from '../model/recorded-error.js';
import type { Settings } from '../model/settings.js';
import { idOf, type Happening, type Id, type Standing } from '../model/document-state.js';

/** Where an event of the workflow itself comes from. A fault of the store or the queue may have no document. */
export interface WorkflowOrigin {
  readonly path: string[];
  readonly id?: Id;
  readonly state?: string;
  readonly status?: Status;
  readonly cause?: Error;
}

/** The events of this process's share of a workflow. */
export interface WorkflowEvents<Doc> extends Omit<BubblingEvents, 'ducted:warn' | 'ducted:retry'> {
  /** A transition was committed. */
  'ducted:transition': (
    transition: { id: Id; from: string; to: string; start: number; end: number },
    origin: WorkflowOrigin,
  ) => void;
  /** A document has finished, or failed for good. */
  'ducted:end': (doc: Doc, origin: WorkflowOrigin) => void;
  /** A document has gone to the error state, or a handler of that state has failed. */
  'ducted:error': (error: Error, doc: Doc, origin: WorkflowOrigin) => void;
  'ducted:retry': (
    retry: { attempt: number; delayMs: number; error: Error },
    origin: Pick<WorkflowOrigin, 'path' | 'id'>,
  ) => void;
  'ducted:warn': (message: string, origin: Pick<WorkflowOrigin, 'path' | 'id' | 'cause'>) => void;
}

const debug = createDebug('ducted:workflow');
/** A store that is down fails every call in the same way. */
const REPEAT_MS = 5000;

/** Tells listeners and loggers what happens. */
export class Reporter {
  readonly workflow: string;
  readonly events = new Emitter();
  /** Where observers hear each handler as a run. */
  readonly runs = new Emitter();
  readonly #loggers: Pick<Settings, 'info' | 'error' | 'verbose'>;
  #lastTrouble = { message: '', at: 0 };

  constructor(workflow: string, loggers: Pick<Settings, 'info' | 'error' | 'verbose'>) {
    this.workflow = workflow;
    this.#loggers = loggers;
  }

  readonly log = (...parts: unknown[]): void => this.#write('info', () => format(...parts));

  verbose(standing: Standing, what: string): void {
    this.#write('verbose', () => `${this.#label(standing)} ${what}`);
  }

  /** An entry was committed. `error` is the very one, where the entry has only its record. */
  happened(
    standing: Standing,
    { kind, from, to, start, end, error: recorded }: Happening,
    doc: string,
    error?: Error,
  ): void {
    this.#write(
      'info',
      () => `${this.#label(standing)} ${kind === 'transition' ? '' : `${kind}: `}${from} -> ${to}`,
    );
    if (kind === 'transition')
      this.#emit('ducted:transition', standing, () => [{ id: idOf(standing), from, to, start, end }]);
    if (!recorded) return;
    const cause = error ?? reviveError(recorded);
    const heard = this.#emit('ducted:error', standing, () => [cause, decode(doc)], cause);
    this.#complain(`${this.#label(standing)} failed in ${from}: ${recorded.message}`, heard);
  }

  ended(standing: Standing, doc: string): void {
    this.#emit('ducted:end', standing, () => [decode(doc)]);
  }

  retrying(standing: Standing, error: Error, delayMs: number): void {
    this.verbose(standing, `tries again in ${Math.round(delayMs)} ms`);
    this.#emit('ducted:retry', standing, () => [{ attempt: standing.attempts, delayMs, error }], error);
  }

  warn(standing: Standing | undefined, text: string, cause?: Error): void {
    const message = `${this.#label(standing)} ${text}`;
    this.#complain(
      message,
      this.#emit('ducted:warn', standing, () => [message], cause),
    );
  }

  /** A fault of the store or the queue, which the workflow outlasts. */
  readonly trouble = (reason: unknown): void => {
    const error = toError(reason);
    const { message, at } = this.#lastTrouble;
    if (error.message === message && Date.now() - at < REPEAT_MS) return;
    this.#lastTrouble = { message: error.message, at: Date.now() };
    this.warn(undefined, error.message, error);
  };

  #label(standing: Standing | undefined): string {
    return standing ? `${this.workflow} ${standing.id}:` : `${this.workflow}:`;
  }

  #emit(event: string, standing: Standing | undefined, args: () => unknown[], cause?: Error): boolean {
    if (!this.events.listenerCount(event)) return false;
    const origin: WorkflowOrigin = standing
      ? {
          path: [this.workflow, standing.state],
          id: idOf(standing),
          state: standing.state,
          status: standing.status,
          cause,
        }
      : { path: [this.workflow], cause };
    safeEmit(this.events, event, [...args(), origin]);
    return true;
  }

  #complain(message: string, heard: boolean): void {
    if (this.#loggers.error || heard) this.#write('error', () => message);
    else console.error('%s', blankControls(message));
  }

  #write(level: 'info' | 'error' | 'verbose', message: () => string): void {
    const logger = this.#loggers[level];
    try {
      if (logger) logger(message());
      else if (debug.enabled) debug('%s', message());
    } catch (error) {
      // As with a listener, it must not come between two writes.
      queueMicrotask(() => {
        throw error;
      });
    }
  }
}
