import { printable } from '../../text/controls.js';
import { formatCount, formatDuration, formatProgress } from '../../text/text.js';
import { waitText } from '../watch/wait-text.js';
import type { Progress, Start, Wait } from '../watch/watch.js';

/** A line of the display. All the calls of one name under one row share it, so a million records need a few rows. */
export class ProgressRow {
  readonly name: string;
  readonly depth: number;
  readonly inserted: boolean;
  readonly parent: ProgressRow | undefined;
  readonly root: ProgressRow;
  readonly children = new Map<string, ProgressRow>();
  /** How many finished children were evicted for newer ones. */
  dropped = 0;
  running = 0;
  ended = 0;
  failed = 0;
  /** The error of the last call to end. */
  error: Error | undefined;
  /** Whether a failure elsewhere cut the last call short. */
  halted = false;
  progress: Progress | undefined;
  /** The waits of its calls that are under way, oldest first. */
  readonly waits = new Set<Wait>();
  /** How many warnings and retries it had. */
  notes = 0;
  /** On a root: which run of the display this is, and how many rows it has made. */
  runNumber = 0;
  rowCount = 0;
  /** How many of the row's calls `plainLines` has logged. */
  logged = 0;
  /** Whether `plainLines` has logged that it waits. */
  loggedWait = false;
  #busyMs = 0;
  #sinceMs = 0;
  #failedAtMs = -1;

  constructor({ name, inserted }: Start, parent?: ProgressRow) {
    this.name = printable(name);
    this.inserted = inserted;
    this.parent = parent;
    this.root = parent?.root ?? this;
    this.depth = parent ? parent.depth + 1 : 0;
    this.root.rowCount++;
  }

  get status(): 'running' | 'waiting' | 'done' | 'failed' | 'halted' {
    if (this.running) return this.waits.size >= this.running ? 'waiting' : 'running';
    return this.error ? 'failed' : this.halted ? 'halted' : 'done';
  }

  /** What the row waits for, if all its calls do. */
  get waitText(): string | undefined {
    const [oldest] = this.waits;
    return this.status === 'waiting' ? printable(waitText(oldest!)) : undefined;
  }

  get path(): string {
    return this.parent ? `${this.parent.path} > ${this.name}` : this.name;
  }

  /** Whether the row is running and worth a line: it reports progress, or no row beneath it is running. */
  get isBusy(): boolean {
    return this.running > 0 && (!!this.progress || ![...this.children.values()].some((row) => row.running));
  }

  /** The row's error, unless a row beneath it shows the same. */
  get ownError(): Error | undefined {
    if (this.status !== 'failed') return;
    return [...this.children.values()].some(({ error }) => error === this.error) ? undefined : this.error;
  }

  /** The row for a step inside it, unless that is too deep or too many run beside it. */
  child(start: Start): ProgressRow | undefined {
    let row = this.children.get(start.name);
    if (row || this.depth >= MAX_DEPTH || !this.#evictIfFull()) return row;
    this.children.set(start.name, (row = new ProgressRow(start, this)));
    return row;
  }

  start(startMs: number): void {
    if (this.running++) return;
    this.#sinceMs = startMs;
    this.progress = undefined;
  }

  end(error: Error | undefined, nowMs: number, halted = false): void {
    this.ended++;
    this.halted = halted;
    if (error) this.failed++;
    // Calls that were under way beside a failure must not hide it by ending well.
    if (error || this.#failedAtMs < this.#sinceMs) this.error = error;
    if (error) this.#failedAtMs = nowMs;
    if (--this.running) return;
    this.waits.clear();
    this.#busyMs += nowMs - this.#sinceMs;
    if (this.root.rowCount > MAX_ROWS && this.parent && !error) this.children.clear();
  }

  /** The row's statistics, the most important first. The time is that during which any call was under way. */
  stats(nowMs: number): string[] {
    const calls = this.ended + this.running;
    return [
      this.progress && formatProgress(this.progress),
      calls > 1 && `×${formatCount(calls)}`,
      calls > 1 && this.failed > 0 && `${formatCount(this.failed)} failed`,
      formatDuration(this.#busyMs + (this.running ? nowMs - this.#sinceMs : 0)),
    ].filter((stat) => typeof stat === 'string');
  }

  /** The row and its descendants, each before its children. */
  all(): ProgressRow[] {
    return [this, ...[...this.children.values()].flatMap((child) => child.all())];
  }

  #evictIfFull(): boolean {
    if (this.children.size < MAX_CHILDREN) return true;
    for (const [name, row] of this.children) {
      if (row.running) continue;
      this.dropped++;
      return this.children.delete(name);
    }
    return false;
  }
}

/** The deepest row. The limit also makes it safe for `all` and `path` to recurse. */
const MAX_DEPTH = 8;
const MAX_CHILDREN = 100;
/** Once a run has made this many rows, a step that has finished keeps none beneath it. */
const MAX_ROWS = 1000;

export type Note = 'warning' | 'retry';

/** A way to show rows. */
export interface ProgressView {
  /** How often to call `refresh` while runs are under way. */
  readonly everyMs: number;
  refresh(): void;
  note(row: ProgressRow, kind: Note, text: string): void;
  wait?(row: ProgressRow, wait: Wait): void;
  endStep?(row: ProgressRow): void;
  /** Also called for a run that is under way when the display stops. */
  endRun(run: ProgressRow): void;
}
