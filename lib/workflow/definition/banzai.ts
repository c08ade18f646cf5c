// Banzai's callback forms, as steps. A context has `meta`, `key` and `log`, so it serves as their `this`.
import type { AnyStep } from '../../core/internal.js';
import type { Context } from '../../core/types.js';
import { isThenable } from '../../base/errors.js';

type WithCallback = (this: never, doc: unknown, done: (error?: unknown, result?: unknown) => void) => unknown;

/** A step as it is, and a function of two parameters as a step. */
export function stepOf(handler: AnyStep): AnyStep {
  if (typeof handler !== 'function' || handler.length !== 2) return handler;
  return (ctx) =>
    (handler as WithCallback).call(ctx as never, ctx.data, (error, doc) => {
      if (error) return ctx.error(error);
      if (doc !== undefined && doc !== null) ctx.data = doc;
      ctx.done();
    });
}

/** A step that leaves the condition's verdict as the data. */
export function conditionStep(condition: WithCallback): AnyStep {
  return (ctx: Context<unknown>) => {
    let answered = false;
    const answer = (error: unknown, holds?: unknown): void => {
      if (answered) return;
      answered = true;
      if (error) return ctx.error(error);
      ctx.data = !!holds;
      ctx.done();
    };
    // One that takes a callback may still return its verdict, but not just any value that an arrow function gives.
    const onResult = (result: unknown): void => {
      if (condition.length < 2 || typeof result === 'boolean') answer(null, result);
    };
    const result = condition.call(ctx as never, ctx.data, answer);
    if (isThenable(result)) result.then(onResult, ctx.error);
    else onResult(result);
  };
}
