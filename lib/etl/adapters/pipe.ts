import { checkSteps, createChild, haltChild, type AnyStep, type Child } from '../../core/internal.js';
import { addAbortListener } from '../../base/abort.js';
import type { Stage, Processor } from '../engine/stage.js';
import { functionProcessor } from './function.js';

/** Runs a pipe, or a step, with each record as its data. Its final data is emitted, unless that is `null`. */
export function pipeProcessor(step: unknown, stage: Stage): Processor {
  const { call, session } = stage;
  checkSteps('use()', [step], 'the component');
  let child: Child | undefined;
  let onEnd: (() => void) | undefined;
  const options = { role: 'record', onEnd: (): void => onEnd?.() } as const;

  const stop = (): void => child && haltChild(child, session.failure, session.abortSignal.aborted);
  addAbortListener(session.signal, stop);
  addAbortListener(session.abortSignal, stop);

  const outcome = (): unknown => {
    const { failure, data } = child!;
    child = onEnd = undefined;
    if (failure) throw failure.error;
    // Wrap the data, so that an array stays one record.
    return data === null ? null : [data];
  };

  return functionProcessor((data) => {
    child = createChild(call, step as AnyStep, options, { data });
    child.start();
    if (child.ended) return outcome();
    const ending = new Promise<void>((resolve) => (onEnd = resolve));
    // The run waits for the pipe's clean-up, even after an abort.
    session.waitUntil(ending);
    return ending.then(outcome);
  }, stage);
}
