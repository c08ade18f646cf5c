import type { Flow } from '../core/types.js';
import { DESCRIPTOR } from '../base/descriptor.js';
import type { JobContext } from './context.js';
import type { Stage, Processor } from './engine/stage.js';

/** The type of a record about which nothing is known. */
export type Row = Record<string, unknown>;

/** Marks a component that the library made, and holds the function that makes its processor. */
export const PROCESSOR_FACTORY: unique symbol = Symbol.for('ducted.processor');

/** @internal The mark of earlier releases, whose components work on a `Stage` with other members. */
export const OLD_PROCESSOR_FACTORY = Symbol.for('ducted.worker');

/** A component that the library made. An `Out` of `never` means that it passes on what it gets. */
export interface BuiltIn<In = Row, Out = never> extends Flow<In, Out> {
  /** The name of its stage, unless `use` gives another. */
  readonly name: string;
  readonly [PROCESSOR_FACTORY]: unknown;
}

/**
 * The third parameter of a function component: `(out, true)` emits with more to come, `(out)` emits the last, `(null)`
 * ends, and `(anError)` fails. It gives a promise when later stages are busy: await that to keep memory bounded.
 */
export type RecordCallback = (out?: unknown, more?: boolean) => Promise<void> | undefined;

/** A component that is a function. It takes `callback` only if it is to use it. */
export type RecordFunction<In = Row, Result = unknown> = (
  record: In,
  context: JobContext,
  callback: RecordCallback,
) => Result;

/**
 * A component as an object, for one that has something to set up, to hold back or to release. Each method is optional
 * and may be async. All runs share the object, so keep a run's state on the context.
 *
 * @example
 * job.use({ open: () => cache.connect(), process: (key) => cache.get(key), close: () => cache.close() });
 */
export interface Lifecycle<In = Row, Result = unknown, Flushed = unknown> {
  /** The name of its stage, unless `use` gives another. */
  readonly name?: string;
  /** Called before any record flows, in the order of the stages. */
  open?(context: JobContext): unknown;
  /** Called with each record. `undefined` passes it on, `null` drops it, and any other result is emitted. */
  process?(record: In, context: JobContext, callback: RecordCallback): Result;
  /** Called after the last record, unless the run has failed. Its result is emitted. */
  flush?(context: JobContext): Flushed;
  /** Called however the run ends, last stage first, unless the run ended before this `open` was called. */
  close?(context: JobContext): unknown;
  /** Exists in types only, so that a pipe or a job that does not fit cannot pass for one of these. */
  readonly '~flow'?: undefined;
}

/** A stream that takes records. */
export type Sink =
  NodeJS.WritableStream | WritableStream | { readable: ReadableStream; writable: WritableStream };

/**
 * What a stage of a job can be: anything that turns one record into any number of records. That is a function, a pipe,
 * a job, a built-in such as `filter()`, `{ open, process, flush, close }`, an iterable, or a Node or web stream.
 */
export type Component<In = Row> =
  | Flow<In, unknown>
  | RecordFunction<In>
  | Lifecycle<In>
  | (Iterable<unknown> & object)
  | AsyncIterable<unknown>
  | ReadableStream
  | Sink;

/** The records that come of a function's result. */
export type Emitted<Result, In> =
  Awaited<Result> extends infer Value
    ? Value extends null
      ? never
      : Value extends void
        ? In
        : Value extends readonly (infer Item)[] | IterableIterator<infer Item> | AsyncIterable<infer Item>
          ? AnyToRow<Item>
          : Value
    : never;

/** The records that come of `Fn`, which returns `Result`. They are not known if it takes a callback. */
export type EmittedBy<Fn, Result, In> = Fn extends (...parameters: infer All) => unknown
  ? All['length'] extends 3
    ? Row
    : Emitted<Result, In>
  : Emitted<Result, In>;

/** Node's streams are declared to give `any`, which would switch off the checks of every later stage. */
export type AnyToRow<Item> = 0 extends 1 & Item ? Row : Item;

/** @internal Makes a component. `create` is called once for each run, so the state of a run lives in its closure. */
export function builtIn(
  name: string,
  create: (stage: Stage) => Processor,
  inside?: readonly unknown[],
): never {
  const labelled = inside?.map((component, index) => [`#${index + 1}`, component]);
  const descriptor = labelled && { helper: name, inside: Object.fromEntries(labelled) as object };
  return { name, [PROCESSOR_FACTORY]: create, [DESCRIPTOR]: descriptor } as never;
}

/** @internal The record as a sink writes it. */
export function withoutHeaders(record: unknown): unknown {
  if (typeof record !== 'object' || record === null || !('_headers' in record)) return record;
  const { _headers, ...rest } = record;
  return rest;
}
