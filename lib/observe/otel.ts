// A static import, which bundlers can follow. If the package is missing, the runtime's own error names it.
import {
  context,
  SpanStatusCode,
  trace,
  type Attributes,
  type Context,
  type Exception,
  type Span,
  type Tracer,
} from '@opentelemetry/api';
import { assertArgument, checkOptions } from '../base/checks.js';
import { intercept } from '../core/internal.js';
import { errorText, errorType } from './watch/error-text.js';
import { isoTime } from './watch/wait-text.js';
import { watch, type Observer, type Start } from './watch/watch.js';

export type { Observer } from './watch/watch.js';

/** The options of `instrument`. */
export interface InstrumentOptions {
  /** Makes the spans. Default: the tracer `ducted` of the global provider. */
  tracer?: Tracer;
}

/**
 * Makes an OpenTelemetry span for each run and each step of a pipe, a job or a workflow, until `stop()`. A step runs with
 * its span active. The default `tracer` is the global provider's, named `ducted`. Instrument only the outermost target,
 * since its spans cover all that runs inside it.
 *
 * @throws `BAD_ARGUMENT` if `target` is not a pipe, a job or a workflow, or for a bad option.
 * @example
 * instrument(checkout, { tracer: provider.getTracer('shop') });
 */
export function instrument(target: object, options: InstrumentOptions = {}): Observer {
  const { tracer = trace.getTracer('ducted') } = checkOptions('instrument()', options, ['tracer']);
  assertArgument(
    typeof tracer?.startSpan === 'function',
    'instrument(): tracer',
    'an OpenTelemetry tracer',
    tracer,
  );
  const open = new Set<Node>();

  function begin({ name, call, startMs, inserted }: Start, run: RunInfo, parent?: Node): Node {
    const outer = parent?.context ?? run.outer;
    const path = parent ? shorten(`${parent.path} > ${name}`) : name;
    const attributes = {
      'ducted.run.id': run.id,
      'ducted.path': path,
      ...(inserted && { 'ducted.inserted': true }),
    };
    const span = tracer.startSpan(name, { attributes, startTime: run.epochMs + startMs }, outer);
    const node: Node = { span, context: trace.setSpan(outer, span), run, path, parent };
    open.add(node);
    // A run's span is active in its first step, which for a job is all of it.
    intercept(call, (proceed) => context.with(node.context, proceed));
    return node;
  }

  function end(node: Node, error?: Error, halted?: boolean): void {
    const { span, parent, run } = node;
    open.delete(node);
    if (halted) span.setAttribute('ducted.halted', true);
    else if (error) {
      span.setStatus({ code: SpanStatusCode.ERROR, message: errorText(error) });
      span.setAttribute('error.type', errorType(error));
      // Record the exception only where it arose, and not again at each step that it passes through.
      if (!node.childErrors?.has(error)) span.recordException(exceptionOf(error), now(run));
      if (parent) (parent.childErrors ??= new WeakSet()).add(error);
    }
    span.end(now(run));
  }

  /** A span that has ended takes nothing more, so a late warning goes to the nearest that has not. */
  function addEvent(from: Node, name: string, attributes: Attributes): void {
    let node: Node | undefined = from;
    while (node && !open.has(node)) node = node.parent;
    node?.span.addEvent(name, { 'ducted.path': from.path, ...attributes }, now(from.run));
  }

  const unwatch = watch<Node>('instrument', target, {
    startRun: (start, id) =>
      begin(start, { id, outer: context.active(), epochMs: Date.now() - performance.now() }),
    startStep: (start, parent) => begin(start, parent.run, parent),
    end,
    warn: (node, message) => addEvent(node, 'ducted.warning', { 'ducted.message': message }),
    recover: (node, error) =>
      addEvent(node, 'ducted.recovered', {
        'ducted.message': errorText(error),
        'error.type': errorType(error),
      }),
    retry: (node, { attempt, delayMs, error }) =>
      addEvent(node, 'ducted.retry', {
        'ducted.message': errorText(error),
        'ducted.attempt': attempt,
        'ducted.delay_ms': delayMs,
      }),
    wait(node, { for: kind, name, until }) {
      // A retry has an event of its own.
      if (kind === 'retry') return;
      const time = isoTime(until);
      addEvent(node, 'ducted.wait', {
        'ducted.wait.for': kind,
        ...(name && { 'ducted.wait.name': name }),
        ...(time && { 'ducted.wait.until': time }),
      });
    },
    progress(node, { completed, total }) {
      if (open.has(node)) node.span.setAttributes({ 'ducted.completed': completed, 'ducted.total': total });
    },
  });

  return {
    stop() {
      unwatch();
      // A span that never ends is never exported.
      for (const node of [...open].reverse()) {
        node.span.setAttribute('ducted.unfinished', true);
        end(node);
      }
    },
  };
}

interface RunInfo {
  readonly id: number;
  /** The context that the run was started in. */
  readonly outer: Context;
  /** Added to `performance.now()`, it gives the time of day. With one clock for a run, its spans nest exactly. */
  readonly epochMs: number;
}

interface Node {
  readonly span: Span;
  readonly context: Context;
  readonly run: RunInfo;
  readonly path: string;
  readonly parent: Node | undefined;
  childErrors?: WeakSet<Error>;
}

const MAX_PATH_LENGTH = 500;

/** Given the error itself, the SDK would record an abort's type as 20, and no message for an `AggregateError`. */
function exceptionOf(error: Error): Exception {
  return { name: errorType(error), message: errorText(error), stack: error.stack };
}

function now(run: RunInfo): number {
  return run.epochMs + performance.now();
}

/** Keeps the end of a long path, or deep nesting would take memory with the square of the depth. */
function shorten(path: string): string {
  return path.length > MAX_PATH_LENGTH ? `…${path.slice(1 - MAX_PATH_LENGTH)}` : path;
}
