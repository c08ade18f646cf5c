import { format } from 'node:util';
import { createDebug } from '../../base/debug.js';
import { Emitter, safeEmit } from '../../core/emitter.js';
import type { BubblingEvents } from '../../core/types.js';
import { toError } from '../../base/errors.js';
import { blankControls } from '../../text/controls.js';
import { decode } from '../model/encoding.js';
import type { Status } from '../model/ports.js';
import { deserializeError } from '../model/recorded-error.js';
import type { Settings } from '../model/settings.js';
import { idOf, type Id, type DocumentState } from '../model/document-state.js';
import type { HistoryEvent } from '../model/history-event.js';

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
  readonly #warned = new WeakSet<object>();
  #lastBackendError = { message: '', at: 0 };

  constructor(workflow: string, loggers: Pick<Settings, 'info' | 'error' | 'verbose'>) {
    this.workflow = workflow;
    this.#loggers = loggers;
  }

  readonly log = (...parts: unknown[]): void => this.#write('info', () => format(...parts));

  verbose(current: DocumentState, what: string): void {
    this.#write('verbose', () => `${this.#label(current)} ${what}`);
  }

  /** An entry was committed. `error` is the original Error, not its stored copy. */
  committed(
    current: DocumentState,
    { kind, from, to, start, end, error: recorded }: HistoryEvent,
    doc: string,
    error?: Error,
  ): void {
    this.#write(
      'info',
      () => `${this.#label(current)} ${kind === 'transition' ? '' : `${kind}: `}${from} -> ${to}`,
    );
    if (kind === 'transition')
      this.#emit('ducted:transition', current, () => [{ id: idOf(current), from, to, start, end }]);
    if (!recorded) return;
    const cause = error ?? deserializeError(recorded);
    const heard = this.#emit('ducted:error', current, () => [cause, decode(doc)], cause);
    this.#logError(`${this.#label(current)} failed in ${from}: ${recorded.message}`, heard);
  }

  ended(current: DocumentState, doc: string): void {
    this.#emit('ducted:end', current, () => [decode(doc)]);
  }

  retrying(current: DocumentState, error: Error, delayMs: number): void {
    this.verbose(current, `tries again in ${Math.round(delayMs)} ms`);
    this.#emit('ducted:retry', current, () => [{ attempt: current.attempts, delayMs, error }], error);
  }

  warn(current: DocumentState | undefined, text: string, cause?: Error): void {
    const message = `${this.#label(current)} ${text}`;
    this.#logError(
      message,
      this.#emit('ducted:warn', current, () => [message], cause),
    );
  }

  /** Once for each transition. */
  warnOfDropped(current: DocumentState, transition: object, { message }: Error): void {
    if (!this.#warned.has(transition))
      this.warn(current, `later steps will not see this property. ${message}`);
    this.#warned.add(transition);
  }

  /** A step's warning. The listeners have heard it already. */
  logWarning(current: DocumentState, message: string, isHeard: boolean): void {
    this.#logError(`${this.#label(current)} ${message}`, isHeard);
  }

  /** A fault of the store or the queue, which the workflow outlasts. */
  readonly onBackendError = (reason: unknown): void => {
    const error = toError(reason);
    const { message, at } = this.#lastBackendError;
    if (error.message === message && Date.now() - at < REPEAT_MS) return;
    this.#lastBackendError = { message: error.message, at: Date.now() };
    this.warn(undefined, error.message, error);
  };

  #label(current: DocumentState | undefined): string {
    return current ? `${this.workflow} ${current.id}:` : `${this.workflow}:`;
  }

  #emit(event: string, current: DocumentState | undefined, args: () => unknown[], cause?: Error): boolean {
    if (!this.events.listenerCount(event)) return false;
    const origin: WorkflowOrigin = current
      ? {
          path: [this.workflow, current.state],
          id: idOf(current),
          state: current.state,
          status: current.status,
          cause,
        }
      : { path: [this.workflow], cause };
    safeEmit(this.events, event, [...args(), origin]);
    return true;
  }

  #logError(message: string, heard: boolean): void {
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
