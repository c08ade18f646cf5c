import type { Frame } from '../../core/frame.js';
import { addAbortListener } from '../../base/abort.js';
import { halt } from '../../core/halt.js';
import { Kind } from '../../core/kind.js';
import { isPipe, STEPS, type AnyStep } from '../../core/step.js';
import type { Stage, Processor } from '../engine/stage.js';
import { functionProcessor } from './function.js';

/** Runs a pipe, or a step, with each record as its data. Its final data is emitted, unless that is `null`. */
export function pipeProcessor(step: unknown, stage: Stage): Processor {
  const { call, session } = stage;
  const pipe = isPipe(step) ? step : undefined;
  const kind = Kind.Apart | Kind.Signal | Kind.Guard | (pipe ? Kind.Plain : Kind.Wrapped);
  let frame: Frame | undefined;
  let onEnd: (() => void) | undefined;
  const notifyEnd = (): void => onEnd?.();

  addAbortListener(session.signal, () => frame && halt(frame, { failure: session.failure }));
  addAbortListener(
    session.abortSignal,
    () => frame && halt(frame, { failure: session.failure, abandon: true }),
  );

  const outcome = (): unknown => {
    const { failure, data } = frame!;
    frame = onEnd = undefined;
    if (failure) throw failure.error;
    // Wrap the data, so that an array stays one record.
    return data === null ? null : [data];
  };

  return functionProcessor((record) => {
    frame = call.$$frame.child(call, pipe?.[STEPS] ?? [step as AnyStep], kind, notifyEnd, pipe).hold(record);
    frame.start();
    if (frame.ended) return outcome();
    const ending = new Promise<void>((resolve) => (onEnd = resolve));
    // The run waits for the pipe's clean-up, even after an abort.
    session.waitUntil(ending);
    return ending.then(outcome);
  }, stage);
}
