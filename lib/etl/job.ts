import { Emitter } from '../core/emitter.js';
import { isActive } from '../core/internal.js';
import type { After, Flow, Run, StepFunction } from '../core/types.js';
import { assertArgument, checkFunction, checkOptions } from '../base/checks.js';
import { DuctedError } from '../base/errors.js';
import { defineHelper, thenOrNow, type DataFunction, type HelperCall } from '../steps/helper.js';
import { DESCRIPTOR, type JobDescriptor } from '../base/descriptor.js';
import {
  PROCESSOR_FACTORY,
  type BuiltIn,
  type Component,
  type Emitted,
  type EmittedBy,
  type AnyToRow,
  type Lifecycle,
  type RecordFunction,
  type Row,
} from './component.js';
import type { Config } from './context.js';
import { nestedJobProcessor } from './engine/nested-job.js';
import { enclosingScope, runJob, runJobIn, type JobSnapshot } from './engine/run-job.js';
import type { Summary } from './engine/session.js';
import type { Stage, Processor } from './engine/stage.js';
import { streamOf } from './engine/stream-of.js';
import { checkComponent } from './adapters/index.js';
import { PREPEND_STAGE, SET_RUN_CONFIG } from './job-controls.js';
import { JobDefinition } from './job-definition.js';
import type { Input, JobEvents, JobOptions, Rejection } from './job-types.js';

/** A symbol, not a private field, with which the methods would throw behind a Proxy such as Vue's `reactive`. */
const DEFINITION: unique symbol = Symbol('definition');

/**
 * A row of stages that records flow through, and the emitter of their events. `etl()` makes one. It holds no state of
 * any run, so it can run many times at once, and an edit applies only to later runs.
 */
export class Job<In = Row, Out = In> extends Emitter<JobEvents> {
  declare readonly '~flow'?: (record: In) => [In, Out] extends [Out, In] ? never : Out;
  readonly name: string;
  /** @internal */
  readonly [DEFINITION]: JobDefinition;

  /** @internal */
  constructor(name: string | undefined, config: Config) {
    super();
    this.name = name ?? '';
    this[DEFINITION] = new JobDefinition(config, this);
  }

  /**
   * Appends a built-in component, such as `filter()` or `readCsv()`, as a stage.
   *
   * @param name Names the stage. Default: the component's own name, or else its position, such as `#2`.
   * @throws `BAD_ARGUMENT` if `component` is not a component, or the name is empty.
   * @example
   * etl().use(readCsv('orders.csv'), 'source').use(take(10));
   */
  use<Next = never>(component: BuiltIn<Out, Next>, name?: string): Job<In, After<Out, Next>>;
  /**
   * Appends a function as a stage. It gets each record, and its result, awaited, is emitted: `undefined` passes the
   * record on, `null` drops it, and an array, a generator or a stream emits each item.
   *
   * @param name Names the stage. Default: the component's own name, or else its position, such as `#2`.
   * @throws `BAD_ARGUMENT` if `component` is not a component, or the name is empty.
   * @example
   * etl<string>().use((line) => line.split(' '), 'words');
   */
  use<Fn extends RecordFunction<Out>>(
    component: Fn,
    name?: string,
  ): Job<In, EmittedBy<Fn, ReturnType<Fn>, Out>>;
  /**
   * Appends a pipe, a helper's step or a job as a stage. A pipe runs with each record as its data, and its final data
   * is emitted, unless that is `null`.
   *
   * @param name Names the stage. Default: the component's own name, or else its position, such as `#2`.
   * @throws `BAD_ARGUMENT` if `component` is not a component, or the name is empty.
   * @example
   * etl<string>().use(retry(map((url: string) => fetch(url))), 'download');
   */
  use<Next = never>(component: Flow<Out, Next>, name?: string): Job<In, Exclude<After<Out, Next>, null>>;
  /**
   * Appends a source or a transform stream as a stage. An iterable emits all its items for each record that comes in.
   * A stream or a generator serves one run: a second fails with `STREAM_USED`.
   *
   * @param name Names the stage. Default: the component's own name, or else its position, such as `#2`.
   * @throws `BAD_ARGUMENT` if `component` is not a component, or the name is empty.
   * @example
   * etl().use([1, 2, 3], 'source');
   */
  use<Next>(
    component:
      | (Iterable<Next> & object)
      | AsyncIterable<Next>
      | ReadableStream<Next>
      | { readable: ReadableStream<Next>; writable: WritableStream<Out> },
    name?: string,
  ): Job<In, AnyToRow<Next>>;
  /**
   * Appends a writable stream as a stage. It gets each record, which is also passed on, and is ended after the last.
   * It serves one run: a second fails with `STREAM_USED`.
   *
   * @param name Names the stage. Default: the component's own name, or else its position, such as `#2`.
   * @throws `BAD_ARGUMENT` if `component` is not a component, or the name is empty.
   * @example
   * etl<string>().use(createWriteStream('out.txt'));
   */
  use(component: NodeJS.WritableStream | WritableStream<Out>, name?: string): Job<In, Out>;
  /**
   * Appends `{ open, process, flush, close }` as a stage. The results of `process` and `flush` are emitted.
   *
   * @param name Names the stage. Default: the component's own name, or else its position, such as `#2`.
   * @throws `BAD_ARGUMENT` if `component` is not a component, or the name is empty.
   * @example
   * etl<string>().use({ process: (key) => cache.get(key), close: () => cache.close() });
   */
  use<Fn extends RecordFunction<Out>, Flushed = null>(
    component: Omit<Lifecycle<Out, unknown, Flushed>, 'process'> & { process: Fn },
    name?: string,
  ): Job<In, EmittedBy<Fn, ReturnType<Fn>, Out> | Emitted<Flushed, never>>;
  /**
   * Appends `{ open, flush, close }` as a stage. Without `process`, records pass on. The result of `flush` is emitted.
   *
   * @param name Names the stage. Default: the component's own name, or else its position, such as `#2`.
   * @throws `BAD_ARGUMENT` if `component` is not a component, or the name is empty.
   * @example
   * etl().use({ open: () => lock.acquire(), close: () => lock.release() });
   */
  use<Result = void, Flushed = null>(
    // A web stream that does not fit has a `close` too.
    component: Lifecycle<Out, Result, Flushed> & { getWriter?: undefined },
    name?: string,
  ): Job<In, Emitted<Result, Out> | Emitted<Flushed, never>>;
  use(component: unknown, name?: string): unknown {
    this[DEFINITION].append(component, name);
    return this;
  }

  /**
   * Puts another component in the named stage, for later runs.
   *
   * @throws `UNKNOWN_STEP` if no stage has the name, and `AMBIGUOUS_STEP` if several have it.
   * @example
   * job.replace('source', readCsv('march.csv'));
   */
  replace<Record = Row>(name: string, component: Component<Record>): this {
    this[DEFINITION].replace(name, component);
    return this;
  }

  /**
   * Removes the named stage, for later runs.
   *
   * @throws `UNKNOWN_STEP` if no stage has the name, and `AMBIGUOUS_STEP` if several have it.
   * @example
   * job.remove('sink');
   */
  remove(name: string): this {
    this[DEFINITION].remove(name);
    return this;
  }

  /**
   * Sends each record that a stage fails on, and each row that cannot be parsed, to `component` as a `Rejection`, and
   * lets the job go on. Without it, the first such record fails the run. A later call replaces the component.
   *
   * @example
   * job.onReject(({ stage, error }) => console.error(stage, error.message));
   */
  onReject(component: Component<Rejection>): this {
    checkComponent('onReject(): the component', component);
    this[DEFINITION].onReject = component;
    return this;
  }

  /**
   * Registers an edit for runs with `{ test: true }`. Each such run calls `edit` with a copy of the job.
   *
   * @example
   * job.whenTest((copy) => copy.replace('source', [{ id: 1 }]).remove('sink'));
   */
  whenTest(edit: (job: Job<In, Out>) => unknown): this {
    checkFunction('whenTest(): the argument', edit);
    this[DEFINITION].testEdits.push(edit);
    return this;
  }

  /**
   * Starts a run. Await it for the `Summary`, which comes after the last write. With no input, the job starts from one
   * empty record, which sets off its source. The first failure rejects the run with that error, which gains `stage`
   * and `position`.
   *
   * @throws `BAD_ARGUMENT` for an unknown option, or for a component as the input.
   * @example
   * const { rejected, stages } = await job.run(orders, { signal });
   */
  run(input?: Input<In>, options: JobOptions = {}): Run<Summary> {
    const { signal, config, test = false } = checkRunArguments('run()', input, options);
    const { runConfig } = this[DEFINITION];
    const overlay = runConfig ? { ...runConfig, ...config } : config;
    return runJob(snapshotOf(this, test, overlay), { input, signal, test });
  }

  /**
   * Runs the job, and resolves to its whole output as an array. With no input, the job starts from its source.
   * Rejects with the run's first failure, or with `BAD_ARGUMENT` for an unknown option.
   *
   * @example
   * await etl<number>().use((n) => n * 2).collect([1, 2]); // [2, 4]
   */
  async collect(input?: Input<In>, options: JobOptions = {}): Promise<Out[]> {
    const { signal, config, test = false } = checkRunArguments('collect()', input, options);
    const all: unknown[] = [];
    const output = (records: unknown[]): undefined => void all.push(...records);
    await runJob(snapshotOf(this, test, config), { input, signal, test, output });
    return all as Out[];
  }

  /**
   * Gives the job's output as an async iterable. The run starts at the first read, and goes only as fast as it is read.
   * Leaving the loop early aborts the run. The loop throws the run's first failure.
   *
   * @throws `BAD_ARGUMENT` for an unknown option, or for a component as the input.
   * @example
   * for await (const order of job.stream()) console.log(order);
   */
  stream(input?: Input<In>, options: JobOptions = {}): AsyncGenerator<Out, void> {
    const { signal, config, test = false } = checkRunArguments('stream()', input, options);
    const job = snapshotOf(this, test, config);
    const records = streamOf((output) => runJob(job, { input, signal, test, output }), signal);
    return records as AsyncGenerator<Out, void>;
  }

  /**
   * Makes a step that runs the job to its end. The step leaves the pipe's data as it is, and fails if the job does.
   *
   * @param select Picks the job's input. Default: the pipe's data.
   * @example
   * pipe(ship.asStep((order: Order) => order.items));
   */
  asStep<Data = In>(select?: DataFunction<Data, Input<In> | undefined>): StepFunction<Data> {
    if (select !== undefined) checkFunction('asStep(): select', select);
    const runOn = (input: unknown, call: HelperCall): void => {
      if (!isActive(call)) return;
      // Inside another job, inherit its test mode and config, or a test run would write for real.
      const outer = enclosingScope(call);
      const test = outer?.session.test ?? false;
      runJobIn(call, snapshotOf(this, test, outer?.context.config), { input, test });
    };
    const run = (call: HelperCall): void =>
      thenOrNow<unknown>(call, select ? select(call.data, call) : call.data, runOn);
    const step = defineHelper('asStep', {}, run, this.name || 'job') as StepFunction<Data>;
    (Reflect.get(step, DESCRIPTOR) as { inside: Row }).inside.job = this;
    return step;
  }

  /** Makes the processor for this job as a component of another. */
  get [PROCESSOR_FACTORY](): unknown {
    return (stage: Stage): Processor => nestedJobProcessor(snapshotOf(this, stage.session.test), stage);
  }

  /** @internal */
  get [DESCRIPTOR](): JobDescriptor {
    const { stages, onReject } = this[DEFINITION];
    return { stages, onReject };
  }

  /** @internal */
  [PREPEND_STAGE](name: string, component: unknown): void {
    this[DEFINITION].prepend(name, component);
  }

  /** @internal */
  [SET_RUN_CONFIG](config: Config): void {
    this[DEFINITION].runConfig = config;
  }
}

/** What one run works from. A test run gets a copy of the job, as `whenTest` edits it. */
function snapshotOf<In, Out>(job: Job<In, Out>, test: boolean, config: Config = {}): JobSnapshot {
  assertArgument(config && typeof config === 'object', "A run's config", 'an object', config);
  const own = job[DEFINITION];
  let edited = own;
  if (test) {
    const copy = new Job(job.name, own.config);
    edited = Object.assign(copy[DEFINITION], { stages: own.stages, onReject: own.onReject });
    for (const edit of own.testEdits) edit(copy as never);
  }
  const { stages, onReject } = edited;
  return { name: job.name, config: { ...own.config, ...config }, stages, onReject, listeners: own.listeners };
}

function checkRunArguments(call: string, input: unknown, options: JobOptions): JobOptions {
  if (PROCESSOR_FACTORY in Object(input))
    throw new DuctedError(
      'BAD_ARGUMENT',
      `${call}: the input is a component. Make it the first stage, with use().`,
    );
  return checkOptions(call, options, ['signal', 'config', 'test']);
}
