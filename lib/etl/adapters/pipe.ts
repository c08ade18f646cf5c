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
  let ending: Promise<unknown> | undefined;
  const options = { role: 'record', onEnd: (): void => onEnd?.() } as const;

  const stop = (): void => child && haltChild(child, session.failure, session.abortSignal.aborted);
  addAbortListener(session.signal, stop);
  // An abort abandons the processor, but the run still waits for the pipe's clean-up.
  let isAborted = false;
  addAbortListener(session.abortSignal, () => {
    isAborted = true;
    if (ending) session.waitUntil(ending);
    stop();
  });

  const outcome = (): unknown => {
    const { failure, data } = child!;
    child = onEnd = ending = undefined;
    if (failure) throw failure.error;
    // Wrap the data, so that an array stays one record.
    return data === null ? null : [data];
  };

  return functionProcessor((data) => {
    child = createChild(call, step as AnyStep, options, { data });
    child.start();
    if (child.ended) return outcome();
    ending = new Promise((resolve, reject) => {
      onEnd = () => {
        try {
          resolve(outcome());
        } catch (error) {
          reject(error);
        }
      };
    });
    if (isAborted) session.waitUntil(ending);
    return ending;
  }, stage);
}
