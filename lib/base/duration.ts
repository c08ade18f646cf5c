import { assertArgument, MAX_MS } from './checks.js';

/** Milliseconds, or a number and a unit: `'250ms'`, `'30s'`, `'5m'`, `'2h'`, `'3d'`. `Infinity` is no limit. */
export type Duration = number | `${number}${'ms' | 's' | 'm' | 'h' | 'd'}`;

const UNITS = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };

/** The milliseconds that a text such as `30s` stands for, or `undefined` if it is no duration. */
export function parseDuration(text: string): number | undefined {
  const [, count, unit] = /^(\d+(?:\.\d+)?)(ms|[smhd])$/.exec(text) ?? [];
  return unit ? Number(count) * UNITS[unit as keyof typeof UNITS] : undefined;
}

/** Throws unless `duration` is one. `what` names it in the error. */
export function toMs(what: string, duration: unknown): number {
  const ms = typeof duration === 'string' ? parseDuration(duration) : duration;
  assertArgument(
    typeof ms === 'number' && ms >= 0,
    what,
    "milliseconds from 0 up, or text such as '30s'",
    duration,
  );
  return ms;
}

/** `setTimeout` for any time, however long. It gives the function that cancels it. */
export function startTimer(ms: number, onTime: () => void): () => void {
  let timer: ReturnType<typeof setTimeout> | undefined;
  const wait = (left: number): void => {
    timer = left > MAX_MS ? setTimeout(() => wait(left - MAX_MS), MAX_MS) : setTimeout(onTime, left);
  };
  if (ms !== Infinity) wait(ms);
  return () => clearTimeout(timer);
}
