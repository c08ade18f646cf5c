import type { BubblingEvents, Origin } from '../core/types.js';
import type { Config } from './context.js';
import type { Summary } from './engine/session.js';

/** The options of a job's `run`, `collect` and `stream`. */
export interface JobOptions {
  /** Aborts the run when it fires. */
  signal?: AbortSignal;
  /** Overlays the job's config, for this run. */
  config?: Config;
  /** Runs a copy of the job, as the functions given to `whenTest` edit it. Default: false. */
  test?: boolean;
}

/** The input of a job's run: one record, or an iterable or a stream of them. A string or a buffer is one record. */
export type Input<In> = In | Iterable<In> | AsyncIterable<In> | ReadableStream<In>;

/** What a job's `onReject` component gets for each record that failed. */
export interface Rejection {
  /** The record, or the raw text of a row that could not be parsed. */
  readonly record: unknown;
  readonly error: Error;
  /** The name of the stage that failed on the record. */
  readonly stage: string;
  /** The file of a row that could not be parsed, or of a record that `insert` could not store. */
  readonly file: string | undefined;
  /** The line of `file` on which the row or the record starts, counted from 1. */
  readonly line: number | undefined;
}

/** The events of a job. The data of its own events is the summary. */
export interface JobEvents extends BubblingEvents {
  'ducted:start': (summary: Summary, origin: Origin) => void;
  'ducted:error': (error: Error, summary: Summary, origin: Origin) => void;
  'ducted:end': (summary: Summary, origin: Origin) => void;
}
