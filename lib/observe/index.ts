export { mermaid } from './mermaid/mermaid.js';
export { showProgress, type ProgressOptions } from './progress/progress.js';
export type { ProgressStream } from './progress/screen.js';
export { trace, type Trace, type TraceOptions } from './trace/trace.js';
export type { TracedRun, TracedStep } from './trace/recorder.js';
export type { ChromeTrace } from './trace/chrome-trace.js';
export type { Observer } from './watch/watch.js';
