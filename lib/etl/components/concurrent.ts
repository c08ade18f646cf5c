import { assertArgument, checkCount, checkOptions } from '../../base/checks.js';
import type { After, StepFunction, StepPipe } from '../../core/step.js';
import {
  builtIn,
  type BuiltIn,
  type Component,
  type EmittedBy,
  type RecordFunction,
  type Row,
} from '../component.js';
import { Chain } from '../engine/chain.js';
import type { Pending, Stage, Worker } from '../engine/stage.js';
import { checkComponent, isLifecycle } from '../adapters/index.js';
import { lifecycleWorker, processOf } from '../adapters/lifecycle.js';
import { isSink, isSource } from '../adapters/stream.js';
import { batches, batching } from './batch.js';

interface ConcurrentOptions {
  /** Whether the output keeps the order of the input. Default: true. */
  ordered?: boolean;
}

/** Lets `component` work on up to `n` records at once; or, if it is a `batch`, on up to `n` batches. */
export function concurrent<In = Row, Out = never>(
  component: BuiltIn<In, Out> | StepPipe<In, Out>,
  n: number,
  options?: ConcurrentOptions,
): BuiltIn<In, NoInfer<After<In, Out>>>;
export function concurrent<In = Row, Result = unknown, Fn = unknown>(
  component: Fn & RecordFunction<In, Result> & ('~flow' extends keyof Fn ? never : unknown),
  n: number,
  options?: ConcurrentOptions,
): BuiltIn<In, NoInfer<EmittedBy<Fn, Result, In>>>;
export function concurrent<In = Row, Out = never>(
  step: StepFunction<In, Out>,
  n: number,
  options?: ConcurrentOptions,
): BuiltIn<In, NoInfer<After<In, Out>>>;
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
  const halves = batches.get(component as object);
  const work = (stage: Stage): Worker => {
    if (isLifecycle(component))
      return lifecycleWorker(component, stage, lanes(stage, processOf(component), n, ordered));
    if (!halves) return lanes(stage, component, n, ordered);
    const applier = builtIn('batch', (lane) => {
      const apply = halves.apply(lane);
      return { foreign: true, write: ([records], first) => apply(records as unknown[], first) };
    });
    const appliers = lanes(stage, applier, n, ordered);
    const gatherer = batching(stage, halves, async (records, first) => appliers.write([records], first));
    return { ...gatherer, flush: async () => (await gatherer.flush!(), appliers.flush!()) };
  };
  const { name } = component as { name?: string };
  return Object.assign(builtIn('concurrent', work, [component]) as object, { name: name || 'concurrent' });
}

interface Lane {
  readonly chain: Chain;
  /** While set, the lane's output must wait for that of earlier records. */
  turn: Pending;
}

/** Gives each record to a free lane, which is the component at work on its own. Lanes are made as they are needed. */
function lanes(stage: Stage, component: unknown, n: number, ordered: boolean): Worker {
  const all: Lane[] = [];
  const free: Lane[] = [];
  let last: Pending;
  let onFree: (() => void) | undefined;
  const oneFreed = (): Promise<void> => new Promise((resolve) => (onFree = resolve));

  const newLane = async (): Promise<Lane> => {
    const accept = (records: unknown[]): Pending =>
      lane.turn ? lane.turn.then(() => stage.emit(records)) : stage.emit(records);
    const lane: Lane = {
      chain: new Chain(stage, [{ component }], { accept, signal: stage.signal }),
      turn: undefined,
    };
    all.push(lane);
    await lane.chain.open();
    return lane;
  };

  const drive = async (lane: Lane, record: unknown, position: number): Promise<void> => {
    await lane.chain.accept([record], position);
    await lane.turn;
    lane.turn = undefined;
    free.push(lane);
    onFree?.();
  };

  return {
    async write(records, first) {
      for (let place = 0; place < records.length; place++) {
        while (!free.length && all.length >= n) await oneFreed();
        if (!stage.wanted) return;
        const lane = free.pop() ?? (await newLane());
        if (ordered) lane.turn = last;
        last = drive(lane, records[place], first + place);
      }
    },
    async flush() {
      while (free.length < all.length) await oneFreed();
      for (const lane of all) await lane.chain.end();
    },
  };
}
