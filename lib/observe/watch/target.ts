import { assertArgument } from '../../base/checks.js';
import { isPipe } from '../../core/step.js';
import { DESCRIPTOR, type Descriptor } from '../../base/descriptor.js';

/** Throws unless `target` is something that can be observed. */
export function checkTarget(asker: string, target: unknown): void {
  const shape = shapeOf(target);
  const fits = isPipe(target) || (shape && !('helper' in shape));
  assertArgument(fits, `${asker}(): the target`, 'a pipe, a job or a workflow', target);
}

/** What a target is called if it has no name. */
export function kindOf(target: unknown): string {
  const shape = shapeOf(target);
  return !shape ? 'pipe' : 'stages' in shape ? 'job' : 'workflow';
}

export function shapeOf(value: unknown): Descriptor | undefined {
  return (value as { [DESCRIPTOR]?: Descriptor } | undefined)?.[DESCRIPTOR];
}

/** A component may be any object, whose `name` may be anything. */
export function nameOf(value: unknown): string {
  const { name } = Object(value) as { name?: unknown };
  return typeof name === 'string' ? name : '';
}
