import type { Lifecycle } from '../component.js';
import { NO_RECORD, put } from '../engine/emit.js';
import { settlesSoon } from '../engine/close-source.js';
import type { Stage, Worker } from '../engine/stage.js';
import { functionWorker } from './function.js';

/** Sets `{ open, process, flush, close }` to work. `inner` does the processing. */
export function lifecycleWorker(
  component: Lifecycle<unknown>,
  stage: Stage,
  inner: Worker = functionWorker(processOf(component), stage),
): Worker {
  let opened = !component.open;
  let opening: unknown;
  return {
    ...inner,
    foreign: true,
    open() {
      opened = true;
      return (opening = component.open?.(stage.context));
    },
    async flush() {
      await inner.flush?.();
      if (!stage.session.failure) await put(stage, component.flush?.(stage.context), NO_RECORD);
    },
    async close() {
      // An abort leaves `open` behind, but closing before it is through would leave open what it opens.
      if (opening && stage.session.abortSignal.aborted) await settlesSoon(opening);
      if (opened) await component.close?.(stage.context);
    },
  };
}

export function processOf(component: Lifecycle<unknown>): NonNullable<Lifecycle<unknown>['process']> {
  return component.process?.bind(component) ?? (() => {});
}
