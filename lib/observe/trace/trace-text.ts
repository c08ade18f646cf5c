import type { TracedRun, TracedStep } from './recorder.js';
import { printable } from '../../text/controls.js';
import { pluralize, formatDuration, formatProgress, MARKS } from '../../text/text.js';
import { errorText } from '../watch/error-text.js';
import { waitedText, waitText } from '../watch/wait-text.js';

/** Deeper lines give their level as a number, or the text would grow with the square of the depth. */
const MAX_INDENT = 40;

/** The runs as indented trees, with an empty line between them. */
export function toText(runs: readonly TracedRun[]): string {
  return runs.map(textOfRun).join('\n\n');
}

function textOfRun(run: TracedRun): string {
  const lines: string[] = [];
  const todo: [TracedStep | string, number][] = [[run, 0]];
  for (let next; (next = todo.pop());) {
    const [item, depth] = next;
    const indent = '  '.repeat(Math.min(depth, MAX_INDENT)) + (depth > MAX_INDENT ? `[${depth}] ` : '');
    if (typeof item === 'string') lines.push(indent + printable(item));
    else {
      lines.push(indent + printable(headingOf(item, item === run ? ` (run ${run.id})` : '')));
      for (const inner of [...item.children, ...notesOf(item)].reverse()) todo.push([inner, depth + 1]);
    }
  }
  return lines.join('\n');
}

function headingOf(
  { name, status, error, inserted, progress, durationMs, waiting, waited }: TracedStep,
  suffix: string,
): string {
  const halted = status === 'failed' && !error;
  const underWay = waiting ? `waiting ${waitText(waiting)}` : 'running';
  return [
    `${MARKS[halted ? 'halted' : status]} ${name}${inserted ? ' (inserted)' : suffix}`,
    ...(progress ? [formatProgress(progress)] : []),
    durationMs === undefined ? underWay : formatDuration(durationMs),
    ...(waited && durationMs !== undefined ? [waitedText(waited)] : []),
    ...(halted ? ['halted'] : []),
  ].join('  ');
}

function notesOf({ children, warnings, retries, omitted, error, recovered }: TracedStep): string[] {
  const leftOut = (count: number, one: string, many?: string): string[] =>
    count ? [`(${pluralize(count, one, many)} left out)`] : [];
  // An error is shown where it arose, and not again at each step that it passed through.
  const isSource = error && !children.some((child) => child.error === error);
  return [
    ...leftOut(omitted.children, 'step'),
    ...retries.map((retried) => `retried after: ${errorText(retried)}`),
    ...leftOut(omitted.retries, 'retry', 'retries'),
    ...warnings.map((message) => `warning: ${message}`),
    ...leftOut(omitted.warnings, 'warning'),
    ...(isSource ? [`error: ${errorText(error)}`] : []),
    ...(recovered ? [`recovered from: ${errorText(recovered)}`] : []),
  ];
}
