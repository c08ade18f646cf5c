import { State, type Call } from '../../core/model.js';
import type { Emitter } from '../../core/emitter.js';
import { end } from '../../core/settle.js';
import { toError } from '../../base/errors.js';
import { listening, warn } from '../../core/events.js';
import type { Frame } from '../../core/frame.js';
import { addAbortListener } from '../../base/abort.js';
import { signalOf } from '../../core/halt.js';
import { Kind } from '../../core/kind.js';
import { passOn } from '../../core/loop.js';
import type { CallOrigin } from '../../core/origin.js';
import { pipe, type Pipe } from '../../core/pipe.js';
import { Run } from '../../core/run.js';
import { STEPS } from '../../core/step.js';
import { createLog, type Config, type JobContext } from '../context.js';
import { isSource } from '../adapters/stream.js';
import { Chain, type StageSpec } from './chain.js';
import { openCall } from './open-call.js';
import { Session, type Summary } from './session.js';
import type { Outlet, Scope } from './stage.js';

/** A job's stages and settings at the start of a run. Later edits of the job do not reach that run. */
export interface JobSnapshot {
  readonly name: string | undefined;
  readonly config: Config;
  readonly stages: readonly StageSpec[];
  readonly onReject: unknown;
  readonly listeners: Emitter;
}

interface RunRequest {
  readonly input: unknown;
  readonly test: boolean;
  readonly signal?: AbortSignal;
  readonly output?: Outlet['accept'];
}

/** Runs a job as a run of the pipe engine, in which each stage is a step, so that it has the same events. */
export function runJob(job: JobSnapshot, request: RunRequest): Run<Summary> {
  const session = new Session(request.test);
  const driver = driverOf(job, request, session);
  if (job.name) driver.named(job.name);
  const { signal } = request;
  // With a signal that has fired the driver would never start, and the job's streams would stay open.
  const options = { signal: signal?.aborted ? undefined : signal, on: job.listeners };
  const run = new Run<Summary>(driver, session.summary, options, Kind.Wrapped);
  if (signal?.aborted) run.abort(signal.reason);
  return run;
}

/** Runs a job inside a step of a pipe, and ends that step. */
export function runJobIn(step: Call, job: JobSnapshot, request: RunRequest): void {
  const session = new Session(request.test);
  const driver = driverOf(job, request, session);
  const frame = step.$$frame.child(step, driver[STEPS], Kind.Wrapped | Kind.Signal, passOn, driver);
  frame.rare.listeners = job.listeners;
  frame.hold(session.summary).start();
}

/** The run of a job that `call` is part of, if any. */
export function enclosingScope(call: Call): Scope | undefined {
  let frame: Frame | undefined = call.$$frame;
  while (frame && !scopes.has(frame)) frame = frame.up;
  return frame && scopes.get(frame);
}

const scopes = new WeakMap<Frame, Scope>();
const drivers = new WeakSet<object>();

/** A pipe of one step, which lasts as long as the job's run. */
function driverOf(job: JobSnapshot, request: RunRequest, session: Session): Pipe {
  const log = createLog(job.name, job.config);
  const driver = pipe((ctx) => {
    const outer = ctx as unknown as Call;
    outer.$$state = State.Busy;
    const call = openCall(outer, '', Kind.Wrapped | Kind.Apart);
    const context: JobContext = {
      config: job.config,
      signal: session.signal,
      log,
      warn: (message) => warn(call, message),
    };
    const scope = { session, call, context };
    call.$$frame.rare.shared = context;
    scopes.set(call.$$frame, scope);
    const dispose = addAbortListener(signalOf(outer.$$frame), (reason) =>
      session.abort({ error: toError(reason), call }),
    );
    void execute(job, request, scope).then(() => {
      dispose();
      // A job that failed before it was aborted keeps its own error.
      if (session.failure) outer.$$frame.failure = session.failure;
      const isAbandoned = outer.$$state === State.Abandoned;
      end(call, State.Closed);
      if (!isAbandoned) end(outer, State.Closed, session.failure);
    });
  });
  drivers.add(driver);
  // A warning with no listener would be lost, and may be about the data, so the innermost job logs it.
  return driver.on('ducted:warn', (message, origin) => {
    const emitters = [...listening((origin as CallOrigin).$$call, 'ducted:warn')];
    if (emitters[0] === driver && emitters.every((emitter) => drivers.has(emitter))) log.warn('%s', message);
  });
}

async function execute(job: JobSnapshot, { input, output }: RunRequest, scope: Scope): Promise<void> {
  const { session } = scope;
  const startedAt = performance.now();
  let stages: Stages | undefined;
  try {
    // The reader of the output may never read again, so an abort ends the wait for it.
    const accept: Outlet['accept'] = (records) => {
      const pending = output?.(records);
      return pending && session.unlessAborted(pending);
    };
    const outlet: Outlet = { accept, signal: session.signal };
    stages = new Stages(scope, job, outlet, input === undefined);
    const records = input === undefined ? [session.seedRecord()] : isSource(input) ? input : [input];
    const feed = new Chain(scope, [{ component: records }], stages.main, true);
    await feed.open();
    await stages.open();
    await feed.accept([{}]);
    await feed.end();
    await stages.end();
  } catch (error) {
    session.fail({ error: toError(error), call: scope.call });
  }
  await session.finish();
  session.summary.durationMs = performance.now() - startedAt;
  session.summary.stages =
    stages?.main.stages.map(({ name, in: taken, out }) => ({ name, in: taken, out })) ?? [];
}

/** The stages of a job, and those of its `onReject`. */
export class Stages {
  readonly main: Chain;
  readonly #rejects: Chain | undefined;

  constructor(scope: Scope, job: JobSnapshot, outlet: Outlet, isSource: boolean) {
    const { session, call, context } = scope;
    const rejects: Outlet | undefined = job.onReject
      ? { accept: (records) => this.#rejects!.accept(records), signal: session.signal }
      : scope.rejects;
    this.main = new Chain({ session, call, context, rejects }, job.stages, outlet, isSource);
    if (!job.onReject) return;
    const discard: Outlet = { accept: () => undefined, signal: session.signal };
    this.#rejects = new Chain(
      { session, call, context },
      [{ name: 'onReject', component: job.onReject }],
      discard,
    );
  }

  async open(): Promise<void> {
    await this.main.open();
    await this.#rejects?.open();
  }

  async end(): Promise<void> {
    await this.main.end();
    await this.#rejects?.end();
  }
}
