import type { Lifecycle } from '../component.js';
import { NO_RECORD, emitResult } from '../engine/emit.js';
import { waitWithGrace } from '../engine/close-source.js';
import type { Stage, Processor } from '../engine/stage.js';
import { functionProcessor } from './function.js';

/** The processor for `{ open, process, flush, close }`. `inner` handles the records. */
export function lifecycleProcessor(
  component: Lifecycle<unknown>,
  stage: Stage,
  inner: Processor = functionProcessor(processOf(component), stage),
): Processor {
  let opened = !component.open;
  let opening: unknown;
  return {
    ...inner,
    abandonOnAbort: true,
    open() {
      opened = true;
      return (opening = component.open?.(stage.context));
    },
    async flush() {
      await inner.flush?.();
      if (!stage.session.failure) await emitResult(stage, component.flush?.(stage.context), NO_RECORD);
    },
    async close() {
      // An abort does not wait for `open`. Wait briefly here, or `close` would miss what `open` is still opening.
      if (opening && stage.session.abortSignal.aborted) await waitWithGrace(opening);
      if (opened) await component.close?.(stage.context);
    },
  };
}

export function processOf(component: Lifecycle<unknown>): NonNullable<Lifecycle<unknown>['process']> {
  return component.process?.bind(component) ?? (() => {});
}
