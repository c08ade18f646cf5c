// A run's frames as plain data. This is stored: see docs/workflows/workflow-format.md.
// No key here may be one of .build/short-names.js, which the build would rename.

/**
 * A step of a frame. In a pipe it is the step's label, and in any other frame 0. From 1 on, it counts the steps that
 * the run has added. `null` is the end.
 */
export type Position = string | number | null;

export interface SavedFrame {
  /** The step that is under way or has failed, or else the next one. */
  at: Position;
  /** How often a `goto` has led back. */
  round?: number;
  changes?: SavedChange[];
  /** In a box, if the frame has data of its own. */
  data?: [unknown];
  error?: Thrown;
  halted?: { error?: Thrown; isAbandoned?: boolean };
  /** Its place in line: among the frames that have ended, or else among those that are held. */
  turn?: number;
  hasEnded?: boolean;
  /** Its failure has undone something. */
  hasUndone?: boolean;
  /** It has won its race by `ctx.exit()`. */
  hasExited?: boolean;
  /** What a failure would undo, newest first. */
  undos?: List<SavedUndo>;
  undoing?: { undo: SavedUndo; frame: SavedFrame };
  call?: SavedCall;
}

export interface SavedCall {
  /** It has failed, and nothing inside it is left to do. */
  isOver?: boolean;
  /** The name of the helper, or `'pipe'`. */
  kind?: string;
  state?: unknown;
  wait?: SavedWait;
  items?: SavedItems;
  /** The place in line of its next branch or item. */
  turn?: number;
  /** The frames inside it, by label. */
  frames?: Map<string, SavedFrame>;
}

export interface SavedWait {
  for: 'sleep' | 'message' | 'retry';
  until?: number;
  name?: string;
  attempt?: number;
  error?: Thrown;
  /** When it began, and its place among the waits of that millisecond. */
  begunAt: number;
  turn: number;
}

export interface SavedItems {
  /** How many have been started, and of those that have not succeeded, the id by the index. */
  count: number;
  open: Map<number, string>;
  /** The index, the id and the result of each that has succeeded. Only with `by` or `into`. */
  done?: List<[number, string, unknown?]>;
  hasIds?: boolean;
  hasResults?: boolean;
  isExhausted?: boolean;
  /** How many `select` last gave, if it told. */
  size?: number;
}

/** What a step did to its pipe. */
export interface SavedChange {
  type: 'insert' | 'append' | 'replace' | 'remove' | 'goto' | 'stop' | 'exit';
  name?: string;
  /** Their names in the option `steps`, or `null` for one that is not listed. */
  steps: (string | null)[];
  /** The step that made it, and which call of the frame that was, counted back from the newest. */
  at: Position;
  age: number;
  hasFailed?: boolean;
}

export interface SavedUndo<Effect = unknown> {
  label: string;
  effect: Effect;
  data: unknown;
  /** What its step wrote into the data, and what any undoable step last did. */
  wrote?: [own: Record<string, unknown>, latest: Record<string, unknown>, isLate?: boolean];
  turn: number;
}

/** A list that never changes, and shares its rest with longer ones. So each link is stored only once. */
export class List<Item> {
  readonly first: Item;
  readonly rest: List<Item> | undefined;

  constructor(first: Item, rest: List<Item> | undefined) {
    this.first = first;
    this.rest = rest;
  }
}

/** The items from the oldest on. */
export function arrayOf<Item>(list: List<Item> | undefined): Item[] {
  const items = [];
  for (let link = list; link; link = link.rest) items.push(link.first);
  return items.reverse();
}

/** An error that the engine holds. One in the user's data cannot be stored, since it would lose its class. */
export class Thrown {
  static readonly #known = new WeakMap<Error, Thrown>();
  readonly error: Error;

  private constructor(error: Error) {
    this.error = error;
  }

  static of(error: Error): Thrown {
    if (!Thrown.#known.has(error)) Thrown.#known.set(error, new Thrown(error));
    return Thrown.#known.get(error)!;
  }
}

/** Stands for a value of the user's in a snapshot, and is read back as that value. */
export class UserValue {
  readonly value: unknown;
  /** Begins the path in an error. */
  readonly name: string;
  /** No step has had it since the last snapshot, so what that stored of it holds. */
  readonly isUntouched: boolean;

  constructor(value: unknown, name: string, isUntouched = false) {
    this.value = value;
    this.name = name;
    this.isUntouched = isUntouched;
  }
}

/** The frame and all inside it, outer ones first. */
export function framesIn(top: SavedFrame): SavedFrame[] {
  const frames = [top];
  for (const { call, undoing } of frames) {
    for (const inner of call?.frames?.values() ?? []) frames.push(inner);
    if (undoing) frames.push(undoing.frame);
  }
  return frames;
}
