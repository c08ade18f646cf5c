import type { Call, Receiver } from '../core/model.js';
import { pathOf } from '../core/path.js';
import { beginWait } from '../steps/wait.js';
import type { SavedWait } from './saved.js';

/** A stored message. One without a `name` ends the sleeps and retry waits that had begun when it was sent. */
export interface Letter {
  readonly name: string;
  readonly sentAt: number;
  /** Uses it up, and gives its payload. */
  use(): unknown;
}

/** A wait, as a workflow shows it. */
export interface ShownWait extends Pick<SavedWait, 'for' | 'until' | 'name' | 'attempt'> {
  path: string[];
  error?: Error;
}

interface Waiter {
  readonly call: Call;
  readonly wait: SavedWait;
  readonly proceed: Receiver;
}

interface Timer {
  until: number;
  /** Of two that are due at once, the older fires first. */
  readonly turn: number;
  readonly onTime: () => void;
}

/** The timers and messages of a run. Nothing here happens by itself: `due` says what is to happen, in order of time. */
export class Waits {
  readonly #waiters = new Map<Call, Waiter>();
  /** Of waits, and of timeouts. */
  readonly #timers = new Map<Call, Timer>();
  readonly #letters = new Set<Letter>();

  has(call: Call): boolean {
    return this.#waiters.has(call);
  }

  /** The calls that wait, by default for anything. */
  calls(...kinds: SavedWait['for'][]): Call[] {
    if (!this.#waiters.size) return [];
    const waiters = [...this.#waiters.values()];
    return waiters.filter(({ wait }) => !kinds.length || kinds.includes(wait.for)).map(({ call }) => call);
  }

  /** When the next timer is due, or `Infinity`. */
  get nextTime(): number {
    let next = Infinity;
    for (const { until } of this.#timers.values()) if (until < next) next = until;
    return next;
  }

  receive(letter: Letter): void {
    this.#letters.add(letter);
  }

  startTimer(call: Call, [until, turn]: readonly [number, number], onTime: () => void): () => void {
    this.#timers.set(call, { until, turn, onTime });
    return () => this.#timers.delete(call);
  }

  /** A message that came early ends a new wait at once, unless a timer or a longer wait has the better claim. */
  begin(call: Call, wait: SavedWait, isNew: boolean, proceed: Receiver): void {
    const early = isNew && !call.$$frame.halt && [...this.#letters].find(({ name }) => name === wait.name);
    if (early && early.sentAt <= this.nextTime && !this.#receiverOf(early)) return proceed(this.#use(early));
    const stop = (): void => {
      this.#waiters.delete(call);
      this.#timers.delete(call);
    };
    const end: Receiver = (payload) => {
      stop();
      endWait(() => proceed(payload));
    };
    this.#waiters.set(call, { call, wait, proceed: end });
    if (wait.until !== undefined) this.startTimer(call, [wait.until, wait.turn], () => end(undefined));
    const { until, name, attempt, error } = wait;
    const endWait = beginWait(call, stop, { for: wait.for, until, name, attempt, error: error?.error });
  }

  /** What is to happen up to the time `by`, oldest first. Each does nothing if an earlier one has overtaken it. */
  due(by: number): (() => void)[] {
    if (!this.#letters.size && !this.#timers.size) return [];
    const events: [time: number, turn: number, happen: () => void][] = [];
    const names = new Set(Array.from(this.#waiters.values(), ({ wait }) => wait.name));
    // The clocks of senders may differ, but messages are used in order of arrival.
    let sentAt = 0;
    for (const letter of this.#letters) {
      if (!letter.name) this.#wake(letter);
      else if (names.has(letter.name))
        events.push([(sentAt = Math.max(sentAt, letter.sentAt)), 0, () => this.#deliver(letter)]);
    }
    for (const [call, timer] of this.#timers) {
      const fire = (): unknown =>
        this.#timers.get(call) === timer && this.#timers.delete(call) && timer.onTime();
      if (timer.until <= by) events.push([timer.until, timer.turn, fire]);
    }
    return events.sort((a, b) => a[0] - b[0] || a[1] - b[1]).map(([, , happen]) => happen);
  }

  /** The first `limit` waits. That for a message ends with the nearest timeout around it. */
  shown(limit: number): ShownWait[] {
    return [...this.#waiters.values()].slice(0, limit).map(({ call, wait }) => {
      let until = Infinity;
      for (let outer: Call | undefined = call; outer; outer = outer.$$frame.parentCall)
        until = Math.min(until, this.#timers.get(outer)?.until ?? Infinity);
      const { name, attempt, error } = wait;
      const end = until === Infinity ? undefined : until;
      return { for: wait.for, path: pathOf(call), until: end, name, attempt, error: error?.error };
    });
  }

  #use(letter: Letter): unknown {
    this.#letters.delete(letter);
    return letter.use();
  }

  #deliver(letter: Letter): void {
    if (this.#letters.has(letter)) this.#receiverOf(letter)?.proceed(this.#use(letter));
  }

  #wake(letter: Letter): void {
    this.#use(letter);
    const { sentAt } = letter;
    for (const { call, wait } of this.#waiters.values()) {
      if (wait.until === undefined || wait.begunAt > sentAt) continue;
      wait.until = this.#timers.get(call)!.until = Math.min(wait.until, sentAt, Date.now());
    }
  }

  /** The one that has waited longest. */
  #receiverOf({ name }: Letter): Waiter | undefined {
    let first: Waiter | undefined;
    for (const waiter of this.#waiters.values())
      if (waiter.wait.name === name && !(first && first.wait.turn < waiter.wait.turn)) first = waiter;
    return first;
  }
}
