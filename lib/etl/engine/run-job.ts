import type { Emitter } from '../../core/emitter.js';
import {
  createChild,
  expectFailure,
  heldStep,
  openCall,
  parentOf,
  settle,
  startRun,
  warn,
  type AnyStep,
  type Call,
  type Surroundings,
} from '../../core/internal.js';
import type { Context, Run } from '../../core/types.js';
import { toError } from '../../base/errors.js';
import { addAbortListener } from '../../base/abort.js';
import { createLog, type Config, type JobContext } from '../context.js';
import { isSource } from '../adapters/stream.js';
import { Chain, type StageSpec } from './chain.js';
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
  const { step, summary, surroundings } = prepare(job, request);
  const { signal } = request;
  // With a signal that has fired the step would never start, and the job's streams would stay open.
  const run = startRun(step, summary, { ...surroundings, signal: signal?.aborted ? undefined : signal });
  if (signal?.aborted) run.abort(signal.reason);
  return run as Run<Summary>;
}

/** Runs a job inside a step of a pipe, and ends that step. */
export function runJobIn(call: Call, job: JobSnapshot, request: RunRequest): void {
  const { step, summary, surroundings } = prepare(job, request);
  createChild(call, step, { ...surroundings, role: 'announced' }, { data: summary }).start();
}

/** The run of a job that `inner` is part of, if any. */
export function enclosingScope(inner: Call): Scope | undefined {
  let call: Call | undefined = inner;
  while (call && !scopes.has(call)) call = parentOf(call);
  return call && scopes.get(call);
}

const scopes = new WeakMap<Call, Scope>();
/** For the call that holds a job's stages, that job. */
export const jobsUnderWay = new WeakMap<Call, object>();

/** Makes the step that lasts as long as the job's run. */
function prepare(
  job: JobSnapshot,
  request: RunRequest,
): { step: AnyStep; summary: Summary; surroundings: Surroundings } {
  const session = new Session(request.test);
  const log = createLog(job.name, job.config);
  const step = heldStep('', (outer) => {
    const context: JobContext = {
      config: job.config,
      signal: session.signal,
      log,
      warn: (message) => warn(call, message),
    };
    const call = openCall(outer, '', { props: context });
    const scope = { session, call, context };
    scopes.set(call, scope);
    jobsUnderWay.set(call, job.listeners);
    // A job that failed before it was aborted keeps its own error.
    addAbortListener(session.signal, () => expectFailure(outer, session.failure!));
    const { signal } = outer as Call & Context;
    const dispose = addAbortListener(signal, (reason) => session.abort({ error: toError(reason), call }));
    void execute(job, request, scope).then(() => {
      dispose();
      settle(call);
      settle(outer, session.failure);
    });
  });
  // A warning with no listener would be lost, and may be about the data, so the innermost job logs it.
  const onWarning = (message: string, isHeard: boolean): unknown => isHeard || log.warn('%s', message);
  return {
    step,
    summary: session.summary,
    surroundings: { name: job.name, listeners: job.listeners, onWarning },
  };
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
