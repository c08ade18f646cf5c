// The parts in which a store keeps a document's checkpoint. This is stored: see docs/workflows/workflow-format.md.
import { DuctedError } from '../../base/errors.js';
import type { SavedFrame } from '../../journal/index.js';
import type { DocumentState } from '../model/document-state.js';
import type { Write } from '../model/ports.js';
import { serializeError, type RecordedError } from '../model/recorded-error.js';
import { decodeHeap, Heap, type Encoded } from './heap.js';

/** A run between two steps. */
export interface RunState {
  readonly frame: SavedFrame;
  /** `ctx.meta`, and what steps have put on their contexts. */
  readonly props: Record<string, unknown>;
  readonly turn?: number;
}

/** The start of a state, or a place inside it. */
export interface Stage {
  readonly state: string;
  /** The record's `key` there. */
  readonly key: string;
  /** The `seq` of the entry that led to the state. */
  readonly entered?: number;
  /** Which of the state's transitions is under way, if it has several. */
  readonly transition?: readonly [name: string, place: number];
  /** When work on the state began, if it has. */
  readonly start?: number;
}

/** An effect has been undone: the key of its state, its address, and its new generation. */
export type Undone = readonly [key: string, address: string, generation: number];

interface Header extends Stage {
  /** It needs none of the parts before it. */
  readonly isWhole?: boolean;
  /** The first so many parts hold the run as it was before the oldest undoable step that counts. */
  readonly restart?: number;
  readonly undone?: Undone[];
  /** In a part without a run: the error for which something has been undone since the last run. */
  readonly failure?: RecordedError;
  /** There is no run in it: the history has what `back` left standing. */
  readonly isRewound?: boolean;
}

type Part = Header & Partial<Encoded>;

/** A checkpoint as it was read. */
export interface Stored extends Header {
  readonly run: RunState | undefined;
  readonly undone: Undone[];
}

export type CheckpointWrite = NonNullable<Write['checkpoint']>;

/** Up to this size, a run is written whole each time. */
const SMALL = 8192;
/** With its ids and its undos, a checkpoint is larger than its document. */
const SIZE_FACTOR = 4;
/** No more parts are read to resume, however small they are. */
const MAX_PARTS = 2000;

/** A part is JSON with one line break, which ends its header. */
const headerOf = (part: string): Header => JSON.parse(`${part.slice(0, part.indexOf('\n'))}}`) as Header;

const partOf = (header: Header, body?: string): string =>
  `${JSON.stringify(header).slice(0, -1)}\n${body ? `,${body}` : ''}}`;

const hasRun = (part: string): boolean => !part.endsWith('\n}');

/** What these parts hold, if anything. */
export function readParts(texts: readonly string[]): Stored | undefined {
  if (!texts.length) return;
  const first = texts.findLastIndex((text) => headerOf(text).isWhole);
  const parts = texts.slice(first).map((text) => JSON.parse(text) as Part);
  const graphs = parts.filter(({ objects }) => objects) as Encoded[];
  const undone = parts.flatMap((part) => part.undone ?? []);
  return {
    ...headerOf(texts.at(-1)!),
    undone,
    run: graphs.length ? (decodeHeap(graphs) as RunState) : undefined,
  };
}

/** What `back` leaves in place of a checkpoint. */
export function rewoundCheckpoint(stage: Stage): CheckpointWrite {
  return { from: 0, parts: [partOf({ ...stage, isWhole: true, isRewound: true })] };
}

/** Writes one document's checkpoint: now and then the whole run, and in between only what has changed. */
export class Checkpoint {
  /** The run that is stored, if it is of the state that the document is in. */
  readonly stored: Stored | undefined;
  readonly #maxBytes: number;
  /** In the error state: the parts from which `play` will go on. */
  readonly #kept: readonly string[] = [];
  #written: readonly string[];
  #confirmed: readonly string[];
  #restart: readonly string[] = [];
  /** The newest whole run, and its changes. */
  #current: string[] = [];
  #heap: Heap | undefined;
  /** How long the changes may grow before the run is written whole again. */
  #room = 0;
  #undoneCount = 0;

  constructor(parts: readonly string[], { key, failure }: DocumentState, maxDocBytes: number) {
    this.#written = this.#confirmed = parts;
    this.#maxBytes = maxDocBytes * SIZE_FACTOR;
    const isOwn = (part: string): boolean => headerOf(part).key === key;
    if (failure) this.#kept = parts.filter((part) => !isOwn(part));
    if (!parts.length || !isOwn(parts.at(-1)!)) return;
    this.stored = readParts(parts);
    this.#undoneCount = this.stored!.undone.length;
    if (this.stored!.restart) this.#restart = parts.slice(0, this.stored!.restart);
    if (this.stored!.run) this.#current = parts.slice(parts.findLastIndex((part) => headerOf(part).isWhole));
  }

  get hasRestart(): boolean {
    return this.#restart.length > 0;
  }

  /** The run as it was before the oldest undoable step that counts. */
  readRestart(): Stored | undefined {
    return readParts(this.#restart);
  }

  /** The newest run that could be stored. */
  readLatest(): Stored | undefined {
    return readParts(this.#current);
  }

  /** Keeps the newest run as the point to restart from. If there is none, or with `instead`, that is `initial()`. */
  keepRestart(initial: () => [Stage, RunState], instead?: boolean): void {
    if (this.#current.some(hasRun) && !instead) this.#restart = [...this.#current];
    else {
      const [stage, run] = initial();
      this.#restart = [partOf({ ...stage, isWhole: true }, new Heap().encode(run)[0])];
    }
  }

  dropRestart(): void {
    this.#restart = [];
  }

  /** Throws, and changes nothing, if the run cannot be stored. `touched` is as for `Heap`; without it, all is written. */
  add(stage: Stage, run: RunState, undone: readonly Undone[], touched?: readonly unknown[]): void {
    const heap = touched && this.#room > 0 && this.#current.length < MAX_PARTS ? this.#heap! : new Heap();
    const isWhole = heap !== this.#heap;
    const [body, accept] = heap.encode(run, isWhole ? [] : touched);
    if (body.length > this.#maxBytes) {
      const problem = `With its place and its undos, the document takes over ${this.#maxBytes} bytes`;
      throw new DuctedError(
        'TOO_LARGE',
        `${problem}. Keep large data elsewhere and refer to it, or raise maxDocBytes.`,
      );
    }
    accept();
    this.#heap = heap;
    this.#room = isWhole ? (body.length > SMALL ? body.length : 0) : this.#room - body.length;
    if (isWhole) [this.#current, this.#undoneCount] = [[], 0];
    this.#append(stage, undone, body);
  }

  /** Where the run cannot be stored, the keys that are used up still must be. Gives false if there are no new ones. */
  addUndone(stage: Stage, undone: readonly Undone[], cause: Error | undefined): boolean {
    if (undone.length === this.#undoneCount && this.#current.length) return false;
    if (!this.#current.length) this.#undoneCount = 0;
    const newest = this.#current.at(-1);
    const failure = cause ? serializeError(cause) : newest ? headerOf(newest).failure : undefined;
    if (undone.length) this.#append({ ...stage, failure }, undone);
    return undone.length > 0;
  }

  /** Leaves no run. */
  clear(): void {
    [this.#current, this.#restart, this.#heap, this.#room] = [[], [], undefined, 0];
  }

  /** What brings the store up to date, if it is behind. */
  write(): CheckpointWrite | undefined {
    const before = this.#current[0] === this.#restart[0] ? [] : this.#restart;
    const parts = [...this.#kept, ...before, ...this.#current];
    let from = 0;
    while (from < parts.length && parts[from] === this.#written[from]) from++;
    const isSame = from === parts.length && from === this.#written.length;
    this.#written = parts;
    return isSame ? undefined : { from, parts: parts.slice(from) };
  }

  /** The write that was made last has been stored. */
  confirm(): void {
    this.#confirmed = this.#written;
  }

  /** The run as the store is known to have it. */
  readConfirmed(): Stored | undefined {
    return readParts(this.#confirmed);
  }

  /** That write was not stored. */
  forget(write: CheckpointWrite | undefined): void {
    // An empty text is no part, and stands for whatever the store has from there on.
    if (write) this.#written = [...this.#written.slice(0, write.from), ''];
  }

  #append(stage: Header, undone: readonly Undone[], body?: string): void {
    const fresh = undone.slice(this.#undoneCount);
    const header = {
      ...stage,
      isWhole: !this.#current.length || undefined,
      restart: this.#restart.length || undefined,
      undone: fresh.length ? fresh : undefined,
    };
    this.#current.push(partOf(header, body));
    this.#undoneCount = undone.length;
  }
}
