import { State } from '../../core/model.js';
import { end } from '../../core/settle.js';
import { Kind } from '../../core/kind.js';
import { outletOf, stopWith } from './chain.js';
import { openCall } from './open-call.js';
import { Stages, type JobSnapshot } from './run-job.js';
import type { Stage, Processor } from './stage.js';

/** Runs a job as a component of another. They share the context; the outer config overlays the inner. */
export function nestedJobProcessor(job: JobSnapshot, stage: Stage): Processor {
  const config = { ...job.config, ...stage.context.config };
  const context = new Proxy(stage.context, {
    get: (outer, key) => (key === 'config' ? config : Reflect.get(outer, key)),
  });
  const { session, rejects } = stage;
  // The nested job gets a frame of its own, so that its stages' events bubble through its listeners.
  const call = openCall(stage.call, '', Kind.Wrapped | Kind.Apart, job.listeners);
  call.$$frame.rare.shared = context;
  const stages = new Stages({ session, call, context, rejects }, job, outletOf(stage), stage.isSource);
  stopWith(stage, [stages.main]);
  return {
    open: () => stages.open(),
    write: (records, first) => stages.main.accept(records, first),
    flush: () => stages.end(),
    close: () => end(call, State.Closed, session.failure),
  };
}
