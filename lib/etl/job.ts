import { Emitter } from '../core/emitter.js';
import { assertArgument, checkFunction, checkOptions } from '../base/checks.js';
import { DuctedError, describeValue } from '../base/errors.js';
import type { BubblingEvents, Origin } from '../core/origin.js';
import type { Run } from '../core/run.js';
import type { After, Flow, StepFunction } from '../core/step.js';
import { helper, isLive, resolve, type DataFunction } from '../steps/helper.js';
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
import { checkComponent, defaultStageName } from './adapters/index.js';
import { PREPEND_STAGE, SET_RUN_CONFIG } from './job-controls.js';

/** Builds a job: stages that any number of records flow through. */
export function etl<In = Row>(name?: string, config: Config = {}): Job<In> {
  assertArgument(name === undefined || typeof name === 'string', 'etl(): the name', 'a string', name);
  assertArgument(config && typeof config === 'object', 'etl(): config', 'an object', config);
  return new Job(name, config);
}

export interface JobOptions {
  /** Aborts the run when it fires. */
  signal?: AbortSignal;
  /** Overlays the job's config, for this run. */
  config?: Config;
  /** Runs the job as `whenTest` edits it. */
  test?: boolean;
}

/** One record, or any number of them. */
export type Input<In> = In | Iterable<In> | AsyncIterable<In> | ReadableStream<In>;

/** What `onReject` gets. For a row that could not be parsed, `record` is its raw text. */
export interface Rejection {
  readonly record: unknown;
  readonly error: Error;
  readonly stage: string;
  readonly file: string | undefined;
  readonly line: number | undefined;
}

/** The events of a job. The data of its own events is the summary. */
export interface JobEvents extends BubblingEvents {
  'ducted:start': (summary: Summary, origin: Origin) => void;
  'ducted:error': (error: Error, summary: Summary, origin: Origin) => void;
  'ducted:end': (summary: Summary, origin: Origin) => void;
}

/** A list of components, and the emitter of their events. It holds no state of any run. */
export class Job<In = Row, Out = In> extends Emitter<JobEvents> {
  declare readonly '~flow'?: (record: In) => [In, Out] extends [Out, In] ? never : Out;
  readonly name: string;
  readonly #config: Config;
  #stages: readonly { name: string; component: unknown }[] = [];
  #runConfig: Config | undefined;
  #onReject: unknown;
  #testEdits: ((job: never) => unknown)[] = [];

  /** @internal */
  constructor(name: string | undefined, config: Config) {
    super();
    this.name = name ?? '';
    this.#config = config;
  }

  /** Appends a component. The type of the records follows it. */
  use<Next = never>(component: BuiltIn<Out, Next>, name?: string): Job<In, After<Out, Next>>;
  use<Fn extends RecordFunction<Out>>(
    component: Fn,
    name?: string,
  ): Job<In, EmittedBy<Fn, ReturnType<Fn>, Out>>;
  use<Next = never>(component: Flow<Out, Next>, name?: string): Job<In, Exclude<After<Out, Next>, null>>;
  use<Next>(
    component:
      | (Iterable<Next> & object)
      | AsyncIterable<Next>
      | ReadableStream<Next>
      | { readable: ReadableStream<Next>; writable: WritableStream<Out> },
    name?: string,
  ): Job<In, AnyToRow<Next>>;
  use(component: NodeJS.WritableStream | WritableStream<Out>, name?: string): Job<In, Out>;
  use<Fn extends RecordFunction<Out>, Flushed = null>(
    component: Omit<Lifecycle<Out, unknown, Flushed>, 'process'> & { process: Fn },
    name?: string,
  ): Job<In, EmittedBy<Fn, ReturnType<Fn>, Out> | Emitted<Flushed, never>>;
  use<Result = void, Flushed = null>(
    // A web stream that does not fit has a `close` too.
    component: Lifecycle<Out, Result, Flushed> & { getWriter?: undefined },
    name?: string,
  ): Job<In, Emitted<Result, Out> | Emitted<Flushed, never>>;
  use(component: unknown, name?: string): unknown {
    checkComponent(`use(): component #${this.#stages.length + 1}`, component);
    assertArgument(
      name === undefined || (typeof name === 'string' && name),
      'use(): the name',
      'a string that is not empty',
      name,
    );
    this.#stages = [
      ...this.#stages,
      { name: name ?? defaultStageName(component, this.#stages.length), component },
    ];
    return this;
  }

  /** Puts another component in the named stage, for later runs. */
  replace<Record = Row>(name: string, component: Component<Record>): this {
    checkComponent('replace(): the component', component);
    this.#stages = this.#stages.with(this.#find('replace', name), { name, component });
    return this;
  }

  /** Removes the named stage, for later runs. */
  remove(name: string): this {
    this.#stages = this.#stages.toSpliced(this.#find('remove', name), 1);
    return this;
  }

  /** Records that a component fails on, and rows that cannot be parsed, go to `component`, and the job goes on. */
  onReject(component: Component<Rejection>): this {
    checkComponent('onReject(): the component', component);
    this.#onReject = component;
    return this;
  }

  /** For a run with `{ test: true }`, `edit` is given a copy of the job to change. */
  whenTest(edit: (job: Job<In, Out>) => unknown): this {
    checkFunction('whenTest(): the argument', edit);
    this.#testEdits.push(edit);
    return this;
  }

  /** Starts a run. Await it for the summary, which comes after the last write. */
  run(input?: Input<In>, options: JobOptions = {}): Run<Summary> {
    const { signal, config, test = false } = checkRunArguments('run()', input, options);
    const overlay = this.#runConfig ? { ...this.#runConfig, ...config } : config;
    return runJob(this.#snapshot(test, overlay), { input, signal, test });
  }

  /** Runs the job, and gives its output as an array. */
  async collect(input?: Input<In>, options: JobOptions = {}): Promise<Out[]> {
    const { signal, config, test = false } = checkRunArguments('collect()', input, options);
    const all: unknown[] = [];
    const output = (records: unknown[]): undefined => void all.push(...records);
    await runJob(this.#snapshot(test, config), { input, signal, test, output });
    return all as Out[];
  }

  /** Runs the job as fast as its output is read. Leaving early aborts it. */
  stream(input?: Input<In>, options: JobOptions = {}): AsyncGenerator<Out, void> {
    const { signal, config, test = false } = checkRunArguments('stream()', input, options);
    const job = this.#snapshot(test, config);
    return streamOf((output) => runJob(job, { input, signal, test, output }), signal) as AsyncGenerator<
      Out,
      void
    >;
  }

  /** The job as a step of a pipe. Its input is what `select` gives, or else the data, which it leaves as it is. */
  asStep<Data = In>(select?: DataFunction<Data, Input<In> | undefined>): StepFunction<Data> {
    if (select !== undefined) checkFunction('asStep(): select', select);
    const step = helper(
      'asStep',
      {},
      (call) =>
        resolve(
          call,
          () => (select ? select(call.data, call) : call.data),
          (input) => {
            if (!isLive(call)) return;
            // Inside another job, inherit its test mode and config, or a test run would write for real.
            const outer = enclosingScope(call);
            const test = outer?.session.test ?? false;
            runJobIn(call, this.#snapshot(test, outer?.context.config), { input, test });
          },
        ),
      this.name || 'job',
    ) as StepFunction<Data>;
    (Reflect.get(step, DESCRIPTOR) as { inside: Row }).inside.job = this;
    return step;
  }

  /** Makes the processor for this job as a component of another. */
  get [PROCESSOR_FACTORY](): unknown {
    return (stage: Stage): Processor => {
      for (let frame = stage.call.$$frame.up; frame; frame = frame.up) {
        if (frame.extra?.listeners !== this) continue;
        throw new DuctedError('TOO_DEEP', `The job ${describeValue(this.name)} is a component of itself.`);
      }
      return nestedJobProcessor(this.#snapshot(stage.session.test), stage);
    };
  }

  /** @internal */
  get [DESCRIPTOR](): JobDescriptor {
    return { stages: this.#stages, onReject: this.#onReject };
  }

  /** @internal */
  [PREPEND_STAGE](name: string, component: unknown): void {
    this.#stages = [{ name, component }, ...this.#stages];
  }

  /** @internal */
  [SET_RUN_CONFIG](config: Config): void {
    this.#runConfig = config;
  }

  #find(method: string, name: string): number {
    const names = this.#stages.map((stage) => stage.name);
    const index = names.indexOf(name);
    if (index >= 0 && index === names.lastIndexOf(name)) return index;
    const [code, problem] =
      index < 0
        ? ['UNKNOWN_STEP', 'no stage has that name']
        : ['AMBIGUOUS_STEP', 'several stages have that name; tell them apart with use(component, name)'];
    throw new DuctedError(
      code,
      `${method}(${describeValue(name)}): ${problem}. This job has: ${names.join(', ') || 'none'}.`,
    );
  }

  #snapshot(test: boolean, config: Config = {}): JobSnapshot {
    assertArgument(config && typeof config === 'object', "A run's config", 'an object', config);
    let job: Job<In, Out> = this;
    if (test) {
      job = new Job(this.name, this.#config);
      job.#stages = this.#stages;
      job.#onReject = this.#onReject;
      for (const edit of this.#testEdits) edit(job as never);
    }
    return {
      name: this.name,
      config: { ...this.#config, ...config },
      stages: job.#stages,
      onReject: job.#onReject,
      listeners: this,
    };
  }
}

function checkRunArguments(call: string, input: unknown, options: JobOptions): JobOptions {
  if (PROCESSOR_FACTORY in Object(input))
    throw new DuctedError(
      'BAD_ARGUMENT',
      `${call}: the input is a component. Make it the first stage, with use().`,
    );
  return checkOptions(call, options, ['signal', 'config', 'test']);
}
