import { assertArgument } from '../../base/checks.js';
import { isOwnPipe, isPipe } from '../../core/internal.js';
import { DESCRIPTOR, type Descriptor } from '../../base/descriptor.js';

/** Throws unless `target` is something that can be observed. */
export function checkObservable(caller: string, target: unknown): void {
  const descriptor = descriptorOf(target);
  const fits = (isPipe(target) && isOwnPipe(target)) || (descriptor && !('helper' in descriptor));
  assertArgument(
    fits,
    `${caller}(): the target`,
    `a pipe, a job or a workflow${isPipe(target) ? ' of this version of ducted' : ''}`,
    target,
  );
}

/** What a target is called if it has no name. */
export function kindOf(target: unknown): string {
  const descriptor = descriptorOf(target);
  return !descriptor ? 'pipe' : 'stages' in descriptor ? 'job' : 'workflow';
}

export function descriptorOf(value: unknown): Descriptor | undefined {
  return (value as { [DESCRIPTOR]?: Descriptor } | undefined)?.[DESCRIPTOR];
}

/** A component may be any object, whose `name` may be anything. */
export function ownName(value: unknown): string {
  const { name } = Object(value) as { name?: unknown };
  return typeof name === 'string' ? name : '';
}
