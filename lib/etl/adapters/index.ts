import { assertArgument } from '../../base/checks.js';
import { DuctedError } from '../../base/errors.js';
import { isPipe } from '../../core/internal.js';
import { DESCRIPTOR } from '../../base/descriptor.js';
import {
  OLD_PROCESSOR_FACTORY,
  PROCESSOR_FACTORY,
  type Lifecycle,
  type RecordFunction,
} from '../component.js';
import type { Stage, Processor } from '../engine/stage.js';
import { functionProcessor } from './function.js';
import { lifecycleProcessor } from './lifecycle.js';
import { pipeProcessor } from './pipe.js';
import { isSink, isSource, sinkProcessor, sourceProcessor } from './stream.js';

/** Makes the processor for a component of any form. */
export function createProcessor(component: unknown, stage: Stage): Processor {
  const create = (component as { [PROCESSOR_FACTORY]?: (stage: Stage) => Processor })[PROCESSOR_FACTORY];
  if (create) return create.call(component, stage);
  if (isStep(component)) return pipeProcessor(component, stage);
  if (typeof component === 'function') return functionProcessor(component as RecordFunction<unknown>, stage);
  // At the head of a job, a stream that is both is something like `file.pipe(parser)`, and is only to be read.
  if (isSource(component) && (stage.isSource || !isSink(component))) return sourceProcessor(component, stage);
  if (isSink(component)) return sinkProcessor(component, stage);
  return lifecycleProcessor(component as Lifecycle<unknown>, stage);
}

/** Whether the component is a pipe, or a step that a helper made. */
function isStep(component: unknown): boolean {
  return isPipe(component) || (typeof component === 'function' && DESCRIPTOR in component);
}

export function isLifecycle(component: unknown): component is Lifecycle<unknown> {
  if (typeof component !== 'object' || !component || isSource(component) || isSink(component)) return false;
  return ['open', 'process', 'flush', 'close'].some((key) => typeof (component as never)[key] === 'function');
}

export function checkComponent(what: string, component: unknown): void {
  if (OLD_PROCESSOR_FACTORY in Object(component)) {
    const fix = 'Install one version for both: npm ls ducted lists them.';
    throw new DuctedError(
      'BAD_ARGUMENT',
      `${what} was made by an earlier version of ducted than the job. ${fix}`,
    );
  }
  const fits =
    typeof component === 'function' ||
    PROCESSOR_FACTORY in Object(component) ||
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
export function defaultStageName(component: unknown, index: number): string {
  const { name } = component as { name?: unknown };
  return typeof name === 'string' && name ? name : `#${index + 1}`;
}
