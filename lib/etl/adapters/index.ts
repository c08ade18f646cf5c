import { assertArgument } from '../../base/checks.js';
import { isPipe } from '../../core/step.js';
import { DESCRIPTOR } from '../../base/descriptor.js';
import { WORKER, type Lifecycle, type RecordFunction } from '../component.js';
import type { Stage, Worker } from '../engine/stage.js';
import { functionWorker } from './function.js';
import { lifecycleWorker } from './lifecycle.js';
import { pipeWorker } from './pipe.js';
import { isSink, isSource, sinkWorker, sourceWorker } from './stream.js';

/** Sets a component of any form to work. */
export function workerOf(component: unknown, stage: Stage): Worker {
  const work = (component as { [WORKER]?: (stage: Stage) => Worker })[WORKER];
  if (work) return work.call(component, stage);
  if (isStep(component)) return pipeWorker(component, stage);
  if (typeof component === 'function') return functionWorker(component as RecordFunction<unknown>, stage);
  // At the head of a job, a stream that is both is something like `file.pipe(parser)`, and is only to be read.
  if (isSource(component) && (stage.isSource || !isSink(component))) return sourceWorker(component, stage);
  if (isSink(component)) return sinkWorker(component, stage);
  return lifecycleWorker(component as Lifecycle<unknown>, stage);
}

/** A pipe, or what a step helper made. */
function isStep(component: unknown): boolean {
  return isPipe(component) || (typeof component === 'function' && DESCRIPTOR in component);
}

export function isLifecycle(component: unknown): component is Lifecycle<unknown> {
  if (typeof component !== 'object' || !component || isSource(component) || isSink(component)) return false;
  return ['open', 'process', 'flush', 'close'].some((key) => typeof (component as never)[key] === 'function');
}

export function checkComponent(what: string, component: unknown): void {
  const fits =
    typeof component === 'function' ||
    WORKER in Object(component) ||
    isPipe(component) ||
    isSource(component) ||
    isSink(component) ||
    isLifecycle(component);
  assertArgument(
    fits,
    what,
    'a function, a pipe, a job, a stream, an iterable or { open, process, flush, close }',
    component,
  );
}

/** The name of a component's stage, where none is given. */
export function nameOf(component: unknown, place: number): string {
  const { name } = component as { name?: unknown };
  return typeof name === 'string' && name ? name : `#${place + 1}`;
}
