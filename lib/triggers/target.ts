import { inspect } from 'node:util';
import { safeEmit, type Emitter } from '../core/emitter.js';
import type { Run } from '../core/types.js';
import { assertArgument } from '../base/checks.js';
import { blankControls } from '../text/controls.js';

/** What a trigger starts: a pipe, a job, or anything else with such a `run`. */
export interface Target {
  run(input: unknown, options: { signal: AbortSignal }): unknown;
}

export function checkRunnable(what: string, target: unknown, kinds = 'a pipe, a job'): void {
  const fits = typeof (target as Partial<Target> | undefined)?.run === 'function';
  assertArgument(fits, what, `${kinds} or an object with a run() method`, target);
}

/** Whether the target is a pipe or a job with a listener for `event`. */
export function hasListener(target: Target, event: string): boolean {
  return !!(target as Partial<Emitter>).listenerCount?.(event);
}

/** Tells the target's `ducted:warn` listeners of something about `run`, or else standard error. */
export function reportWarning(target: Target, run: unknown, message: string): void {
  if (!hasListener(target, 'ducted:warn')) return logError(target, message);
  const path = (run as Partial<Run> | undefined)?.path ?? [];
  safeEmit(target as unknown as Emitter, 'ducted:warn', [message, { run, path }]);
}

/** A trigger goes on after a failed run, so one that no `ducted:error` listener has heard must not pass in silence. */
export function reportFailure(target: Target, run: unknown, error: unknown): void {
  if (!run || !hasListener(target, 'ducted:error')) logError(target, `a run failed: ${inspect(error)}`);
}

/** Writes to standard error. The text may quote a request, so it cannot steer a terminal or pass for another entry. */
export function logError(target: object, message: string): void {
  const { name } = target as { name?: unknown };
  const text = `${(typeof name === 'string' && name) || 'ducted'}: ${message}`;
  console.error('%s', blankControls(text, { multiline: true }));
}
