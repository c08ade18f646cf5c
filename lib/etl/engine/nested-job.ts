import { describeValue, DuctedError } from '../../base/errors.js';
import { openCall, parentOf, settle } from '../../core/internal.js';
import { outletOf, stopWith } from './chain.js';
import { jobsUnderWay, Stages, type JobSnapshot } from './run-job.js';
import type { Stage, Processor } from './stage.js';

/** Runs a job as a component of another. They share the context; the outer config overlays the inner. */
export function nestedJobProcessor(job: JobSnapshot, stage: Stage): Processor {
  for (let call = parentOf(stage.call); call; call = parentOf(call)) {
    if (jobsUnderWay.get(call) !== job.listeners) continue;
    throw new DuctedError('TOO_DEEP', `The job ${describeValue(job.name)} is a component of itself.`);
  }
  const config = { ...job.config, ...stage.context.config };
  const context = new Proxy(stage.context, {
    get: (outer, key) => (key === 'config' ? config : Reflect.get(outer, key)),
  });
  const { session, rejects } = stage;
  // The nested job gets a call of its own, so that its stages' events bubble through its listeners.
  const call = openCall(stage.call, '', { listeners: job.listeners, props: context });
  jobsUnderWay.set(call, job.listeners);
  const stages = new Stages({ session, call, context, rejects }, job, outletOf(stage), stage.isSource);
  stopWith(stage, [stages.main]);
  return {
    open: () => stages.open(),
    write: (records, first) => stages.main.accept(records, first),
    flush: () => stages.end(),
    close: () => settle(call, session.failure),
  };
}
