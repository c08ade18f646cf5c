import { assertArgument, checkCount, checkOptions } from '../../base/checks.js';
import type { After, StepFunction, StepPipe } from '../../core/types.js';
import {
  builtIn,
  type BuiltIn,
  type Component,
  type EmittedBy,
  type RecordFunction,
  type Row,
} from '../component.js';
import { Chain } from '../engine/chain.js';
import type { Backpressure } from '../engine/backpressure.js';
import type { Stage, Processor } from '../engine/stage.js';
import { checkComponent, isLifecycle } from '../adapters/index.js';
import { lifecycleProcessor, processOf } from '../adapters/lifecycle.js';
import { isSink, isSource } from '../adapters/stream.js';
import { batchParts, batchProcessor } from './batch.js';

interface ConcurrentOptions {
  /** Whether the output keeps the order of the input. Default: true. */
  ordered?: boolean;
}

/**
 * Lets a pipe or a built-in component work on up to `n` records at once, or a `batch` on up to `n` batches. Any other
 * built-in is set up as many as `n` times, so keep `take`, `aggregate` and file writers outside.
 * The output keeps the order of the input, unless `ordered` is false.
 *
 * @throws `BAD_ARGUMENT` for a stream or an iterable, or if `n` is not a whole number from 1 up.
 * @example
 * etl<number>().use(concurrent(batch((ids) => fetchUsers(ids)), 4));
 */
export function concurrent<In = Row, Out = never>(
  component: BuiltIn<In, Out> | StepPipe<In, Out>,
  n: number,
  options?: ConcurrentOptions,
): BuiltIn<In, NoInfer<After<In, Out>>>;
/**
 * Lets a function work on up to `n` records at once.
 * The output keeps the order of the input, unless `ordered` is false.
 *
 * @throws `BAD_ARGUMENT` for a stream or an iterable, or if `n` is not a whole number from 1 up.
 * @example
 * etl<string>().use(concurrent((url) => fetch(url), 8));
 */
export function concurrent<In = Row, Result = unknown, Fn = unknown>(
  component: Fn & RecordFunction<In, Result> & ('~flow' extends keyof Fn ? never : unknown),
  n: number,
  options?: ConcurrentOptions,
): BuiltIn<In, NoInfer<EmittedBy<Fn, Result, In>>>;
/**
 * Lets a helper's step work on up to `n` records at once.
 * The output keeps the order of the input, unless `ordered` is false.
 *
 * @throws `BAD_ARGUMENT` for a stream or an iterable, or if `n` is not a whole number from 1 up.
 * @example
 * etl<string>().use(concurrent(retry(map((url: string) => fetch(url))), 8));
 */
export function concurrent<In = Row, Out = never>(
  step: StepFunction<In, Out>,
  n: number,
  options?: ConcurrentOptions,
): BuiltIn<In, NoInfer<After<In, Out>>>;
/**
 * Lets a component work on up to `n` records at once. An object's `open`, `flush` and `close` are called once. A job is
 * set up as many as `n` times, and each sees only some of the records.
 * The output keeps the order of the input, unless `ordered` is false.
 *
 * @throws `BAD_ARGUMENT` for a stream or an iterable, or if `n` is not a whole number from 1 up.
 * @example
 * job.use(concurrent(enrichJob, 4, { ordered: false }));
 */
export function concurrent<In = Row>(
  component: Component<In>,
  n: number,
  options?: ConcurrentOptions,
): BuiltIn<In, Row>;
export function concurrent(component: unknown, n: number, options: ConcurrentOptions = {}): unknown {
  const { ordered = true } = checkOptions('concurrent()', options, ['ordered']);
  checkComponent('concurrent(): the component', component);
  assertArgument(
    !isSource(component) && !isSink(component),
    'concurrent(): the component',
    'no stream or iterable',
    component,
  );
  checkCount('concurrent(): n', n);
  const parts = batchParts.get(component as object);
  const create = (stage: Stage): Processor => {
    if (isLifecycle(component))
      return lifecycleProcessor(component, stage, laneProcessor(stage, processOf(component), n, ordered));
    if (!parts) return laneProcessor(stage, component, n, ordered);
    const applier = builtIn('batch', (lane) => {
      const apply = parts.apply(lane);
      return { abandonOnAbort: true, write: ([records], first) => apply(records as unknown[], first) };
    });
    const appliers = laneProcessor(stage, applier, n, ordered);
    const batcher = batchProcessor(stage, parts, async (records, first) => appliers.write([records], first));
    return { ...batcher, flush: async () => (await batcher.flush!(), appliers.flush!()) };
  };
  const { name } = component as { name?: string };
  return Object.assign(builtIn('concurrent', create, [component]) as object, { name: name || 'concurrent' });
}

interface Lane {
  readonly chain: Chain;
  /** The lane of the previous record, if order is kept. This lane's output waits for it. */
  previous: Backpressure;
}

/** Gives each record to a free lane, which is a separate instance of the component. Lanes are made on demand. */
function laneProcessor(stage: Stage, component: unknown, n: number, ordered: boolean): Processor {
  const all: Lane[] = [];
  const free: Lane[] = [];
  let last: Backpressure;
  let onFree: (() => void) | undefined;
  const nextFreeLane = (): Promise<void> => new Promise((resolve) => (onFree = resolve));

  const newLane = async (): Promise<Lane> => {
    const accept = (records: unknown[]): Backpressure =>
      lane.previous ? lane.previous.then(() => stage.emit(records)) : stage.emit(records);
    const lane: Lane = {
      chain: new Chain(stage, [{ component }], { accept, signal: stage.signal }),
      previous: undefined,
    };
    all.push(lane);
    await lane.chain.open();
    return lane;
  };

  const runInLane = async (lane: Lane, record: unknown, position: number): Promise<void> => {
    await lane.chain.accept([record], position);
    await lane.previous;
    lane.previous = undefined;
    free.push(lane);
    onFree?.();
  };

  return {
    async write(records, first) {
      for (let index = 0; index < records.length; index++) {
        while (!free.length && all.length >= n) await nextFreeLane();
        if (!stage.hasDemand) return;
        const lane = free.pop() ?? (await newLane());
        if (ordered) lane.previous = last;
        last = runInLane(lane, records[index], first + index);
      }
    },
    async flush() {
      while (free.length < all.length) await nextFreeLane();
      for (const lane of all) await lane.chain.end();
    },
  };
}
