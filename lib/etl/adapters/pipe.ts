import { checkSteps, createChild, haltChild, type AnyStep, type Child } from '../../core/internal.js';
import { addAbortListener } from '../../base/abort.js';
import { repeatAfter, type Backpressure } from '../engine/backpressure.js';
import { IdleFlush } from '../engine/idle-flush.js';
import type { Stage, Processor } from '../engine/stage.js';

/** Runs a pipe, or a step, with each record as its data. Its final data is emitted, unless that is `null`. */
export function pipeProcessor(step: unknown, stage: Stage): Processor {
  const { call, session } = stage;
  checkSteps('use()', [step], 'the component');
  const idleFlush = new IdleFlush(stage);
  /** The run of the current record, until its outcome has been emitted. */
  let child: Child | undefined;
  let onEnd: (() => void) | undefined;
  let ending: Promise<void> | undefined;
  const options = { role: 'record', onEnd: (): void => onEnd?.() } as const;

  const stop = (): void => {
    if (child && !child.ended) haltChild(child, session.failure, session.abortSignal.aborted);
  };
  addAbortListener(session.signal, stop);
  // An abort abandons the processor, but the run still waits for the pipe's clean-up.
  let isAborted = false;
  addAbortListener(session.abortSignal, () => {
    isAborted = true;
    if (ending) session.waitUntil(ending);
    stop();
  });

  const keepResolve = (resolve: () => void): void => {
    onEnd = resolve;
  };

  const untilChildEnds = (): Promise<void> => {
    idleFlush.schedule();
    ending = new Promise(keepResolve);
    if (isAborted) session.waitUntil(ending);
    return ending;
  };

  const emitOutcome = (record: unknown, position: number): Backpressure => {
    const { failure, data } = child!;
    child = onEnd = ending = undefined;
    if (failure) return stage.reject(failure.error, { record, position });
    return data === null ? undefined : stage.push(data);
  };

  return {
    abandonOnAbort: true,
    write(records, first) {
      let index = 0;
      const runUntilBlocked = (): Backpressure => {
        while (child || (index < records.length && stage.hasDemand)) {
          if (!child) {
            child = createChild(call, step as AnyStep, options, { data: records[index] });
            child.start();
            if (!child.ended) return untilChildEnds();
          }
          const flushing = idleFlush.takePending();
          if (flushing) return flushing;
          const pending = emitOutcome(records[index], first + index);
          index++;
          if (pending) return pending;
        }
        return stage.flushChunk();
      };
      const pending = runUntilBlocked();
      return pending && repeatAfter(pending, runUntilBlocked);
    },
  };
}
