import { toError } from '../base/errors.js';
import { contextPropsOf } from './context.js';
import { tableOf } from './emitter.js';
import { listenerChainOf } from './events.js';
import { CallState, type Call } from './model.js';
import { isActive, settle } from './settle.js';
import type { AnyPipe } from './step.js';
import type { Context, Origin, OwnListener, Run } from './types.js';

/** As much of a pipe as every version has. */
interface PublicPipe {
  addStep(step: AnyPipe | ((ctx: Context<unknown>) => void)): PublicPipe;
  run(data: unknown, options: object): Run;
}

/** Runs a pipe of another version of ducted as a step, through nothing but its public interface. */
export function runForeignPipe(pipe: AnyPipe, call: Call): void {
  const ctx = call as unknown as Context<unknown>;
  const props = contextPropsOf(call.$$frame);
  const propNames: string[] = [];
  for (const name in props) propNames.push(name);
  let hasFinished = false;

  const on: Record<string, OwnListener> = {};
  for (let link = listenerChainOf(call.$$frame); link; link = link.next) {
    for (const event of Object.keys(tableOf(link.listeners))) {
      if (!/^duct(ed)?:(start|end|step)/.test(event)) on[event] = (...args) => ctx.emit(event, ...args);
    }
  }
  on['ducted:warn'] = (message: string, origin: Origin) => ctx.warn(message, origin.cause);
  on['ducted:error'] = () => {};
  on['ducted:end'] = (data, { cause }: Origin) => {
    if (isActive(call)) ctx.data = data;
    // Only `exit()` ends the outer pipe well without reaching its last step.
    if (cause || hasFinished) settle(call, CallState.Settled, cause && { error: toError(cause), call });
    else ctx.exit();
  };

  void new (pipe.constructor as new () => PublicPipe)()
    .addStep((inner) => {
      for (const name of propNames) inner[name] = ctx[name];
      inner.done();
    })
    .addStep(pipe)
    .addStep((inner) => {
      for (const name of propNames) if (inner[name] !== ctx[name]) ctx[name] = inner[name];
      hasFinished = true;
      inner.done();
    })
    .run(ctx.data, { signal: ctx.signal, on });
}
