import type { TracedRun, TracedStep } from './recorder.js';
import { errorText } from '../watch/error-text.js';
import { waitedText, waitText } from '../watch/wait-text.js';

/** The JSON form of Chrome's Trace Event Format. Times are in microseconds. */
export interface ChromeTrace {
  traceEvents: {
    name: string;
    ph: 'X' | 'M';
    pid: number;
    tid: number;
    ts?: number;
    dur?: number;
    args: Record<string, unknown>;
  }[];
}

/** A row of the chart, and when its last slice ends. */
interface Lane {
  readonly tid: number;
  busyUntil: number;
}

/**
 * Each run is a process. The slices of one thread must nest, so steps that overlap get threads of their own.
 * What is still under way is drawn up to `nowMs`.
 */
export function toChromeTrace(runs: readonly TracedRun[], nowMs: number): ChromeTrace {
  const traceEvents: ChromeTrace['traceEvents'] = [];
  const startOf = (step: TracedStep): number => Math.round(step.startMs * 1000);
  const endOf = ({ startMs, durationMs }: TracedStep): number =>
    Math.round((durationMs === undefined ? nowMs : startMs + durationMs) * 1000);
  let lastTid = 0;

  for (const [index, run] of runs.entries()) {
    const pid = index + 1;
    const tid = ++lastTid;
    traceEvents.push({
      name: 'process_name',
      ph: 'M',
      pid,
      tid,
      args: { name: `${run.name} (run ${run.id})` },
    });
    const sideLanes: Lane[] = [];
    const todo: [TracedStep, number][] = [[run, tid]];
    for (const [step, tid] of todo) {
      const ts = startOf(step);
      traceEvents.push({ name: step.name, ph: 'X', pid, tid, ts, dur: endOf(step) - ts, args: argsOf(step) });
      const own: Lane = { tid, busyUntil: ts };
      for (const child of step.children) {
        const isFree = (lane: Lane): boolean => lane.busyUntil <= startOf(child);
        let lane = isFree(own) && endOf(child) <= endOf(step) ? own : sideLanes.find(isFree);
        if (!lane) sideLanes.push((lane = { tid: ++lastTid, busyUntil: 0 }));
        lane.busyUntil = endOf(child);
        todo.push([child, lane.tid]);
      }
    }
  }
  return { traceEvents };
}

function argsOf({
  status,
  inserted,
  error,
  recovered,
  waiting,
  waited,
  warnings,
  retries,
  progress,
  omitted,
}: TracedStep): Record<string, unknown> {
  return {
    status,
    ...(inserted && { inserted }),
    ...(error && { error: errorText(error) }),
    ...(recovered && { recovered: errorText(recovered) }),
    ...(waiting && { waiting: waitText(waiting) }),
    ...(waited && { waited: waitedText(waited) }),
    ...(warnings.length > 0 && { warnings: [...warnings] }),
    ...(retries.length > 0 && { retries: retries.map((retried) => errorText(retried)) }),
    ...(progress && { completed: Number(progress.completed) }),
    ...(Object.values(omitted).some(Boolean) && { omitted: { ...omitted } }),
  };
}
