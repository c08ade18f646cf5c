// `each` in a durable run. Items that were under way go on with their stored data, and `select` gives the rest.
import { assertArgument } from '../base/checks.js';
import { DuctedError, isThenable } from '../base/errors.js';
import { FrameFlags, type Frame, type OnEnd } from '../core/model.js';
import { formatPath } from '../core/path.js';
import { addKeys } from '../steps/assign.js';
import { openItems, sizeOf, type EachOptions } from '../steps/each.js';
import { BRANCH, fanOut } from '../steps/fan-out.js';
import { createChildFrame, type HelperCall } from '../steps/helper.js';
import type { ItemSource } from '../steps/item-source.js';
import { arrayOf, List, type SavedItems } from './saved.js';

interface Item {
  readonly index: number;
  readonly id: string;
  readonly data?: unknown;
}

type Next = IteratorResult<Item>;

const END = { done: true, value: undefined } as const;

export class Items implements ItemSource<Item> {
  /** It waits for `select`, or for the next item of an async source. */
  isBusy = false;
  readonly #call: HelperCall;
  readonly #each: EachOptions;
  readonly #state: SavedItems;
  /** Those that have a stored frame, last first. */
  readonly #resumed: Item[] = [];
  /** By id, the index of those that were started but have no stored frame, such as for data that cannot be stored. */
  readonly #repeated = new Map<string, number>();
  /** With `by`: the ids of the items of earlier runs, and of those that this one has read. */
  readonly #earlier = new Set<string>();
  readonly #read = new Set<string>();
  readonly #startedEarlier: number;
  #position = 0;
  #total: number | undefined;
  #source: ItemSource<unknown> | undefined;
  #opening: Promise<unknown> | undefined;
  #error: [unknown] | undefined;

  constructor(call: HelperCall, each: EachOptions, state: SavedItems, hasFrame: (id: string) => boolean) {
    this.#call = call;
    this.#each = each;
    this.#state = state;
    this.#startedEarlier = state.count;
    for (const [index, id] of state.open) {
      if (hasFrame(id)) this.#resumed.push({ index, id });
      else this.#repeated.set(id, index);
      this.#earlier.add(id);
    }
    this.#resumed.reverse();
    if (each.by) for (const [, id] of arrayOf(state.done)) this.#earlier.add(id);
  }

  /** Some that have a stored frame are yet to be given. */
  get hasResumed(): boolean {
    return this.#resumed.length > 0;
  }

  get isAsync(): boolean {
    return !this.#resumed.length && (!!this.#opening || !!this.#source?.isAsync);
  }

  run(): void {
    const call = this.#call;
    const state = this.#state;
    const { step, concurrency, into, by } = this.#each;
    if (!state.isExhausted || this.#repeated.size) this.#select();
    const frameFor = ({ index, id, data }: Item, onEnd: OnEnd): Frame => {
      state.open.set(index, id);
      const frame = createChildFrame(call, step, BRANCH | FrameFlags.Hidden, () => {
        if (!frame.failure) {
          state.open.delete(index);
          if (into !== undefined) state.done = new List([index, id, frame.data], state.done);
          else if (by) state.done = new List([index, id], state.done);
          call.progress(state.count - state.open.size, this.#total);
        }
        onEnd(frame);
      });
      frame.ensureExtras().slot = id;
      return frame.withData(data);
    };
    const collect = (): void => {
      const done = arrayOf(state.done).sort(([a], [b]) => a - b);
      addKeys({ [into!]: done.map(([, , result]) => result) }, call);
    };
    fanOut(call, this, concurrency, frameFor, into === undefined ? undefined : collect);
  }

  next(): Next | Promise<Next> {
    if (this.#resumed.length) return { value: this.#resumed.pop()! };
    if (this.isAsync) return this.#nextAsync();
    if (this.#error) throw this.#error[0];
    for (;;) {
      const next = this.#identify((this.#source?.next() ?? END) as IteratorResult<unknown>);
      if (next) return next;
    }
  }

  close(isBusy: boolean): unknown {
    if (!this.#opening) return this.#source?.close(isBusy);
    return this.#opening.then(() => this.#source?.close(false));
  }

  /** A failure is kept until the items that were under way have their frames again. */
  #select(): void {
    const call = this.#call;
    const onError = (error: unknown): unknown => (this.#error = [error]);
    const open = (items: unknown): void => {
      this.#source = openItems(items, call);
      this.#total = sizeOf(items);
      if (this.#total! < this.#state.size!) this.#assertNoneIsMissed();
      else this.#state.size = this.#total;
    };
    try {
      const items = this.#each.select(call.data, call);
      if (isThenable(items)) this.#opening = Promise.resolve(items).then(open).catch(onError);
      else open(items);
    } catch (error) {
      onError(error);
    }
  }

  async #nextAsync(): Promise<Next> {
    this.isBusy = true;
    try {
      await this.#opening;
      if (this.#error) throw this.#error[0];
      for (;;) {
        const next = this.#identify(await this.#source!.next());
        if (next) return next;
      }
    } finally {
      this.isBusy = false;
    }
  }

  /** Gives nothing for an item that an earlier run has dealt with. */
  #identify({ done, value: data }: IteratorResult<unknown>): Next | undefined {
    const state = this.#state;
    if (done) {
      if (this.#source && this.#position < this.#startedEarlier) this.#assertNoneIsMissed();
      // `select` no longer gives these.
      for (const index of this.#repeated.values()) state.open.delete(index);
      state.isExhausted = true;
      return END;
    }
    const position = this.#position++;
    const id = this.#each.by ? this.#idOf(data) : `${position}`;
    const index = this.#repeated.get(id);
    if (this.#repeated.delete(id)) return { value: { index: index!, id, data } };
    if (this.#each.by ? this.#earlier.has(id) : position < this.#startedEarlier) return;
    state.open.set(state.count, id);
    return { value: { index: state.count++, id, data } };
  }

  /** `select` gives fewer items than it did, as a filter for those that are not done would. So their indexes have moved. */
  #assertNoneIsMissed(): void {
    if (this.#each.by || (this.#startedEarlier >= this.#state.size! && !this.#repeated.size)) return;
    const problem = `each() in ${formatPath(this.#call)} selects fewer items than before it was resumed, so their indexes no longer tell which are done`;
    throw new DuctedError(
      'NOT_DURABLE',
      `${problem}. Select the same items each time, or use the option by.`,
    );
  }

  #idOf(item: unknown): string {
    const id = this.#each.by!(item as never);
    const fits = ['string', 'number', 'bigint'].includes(typeof id) && !this.#read.has(String(id));
    if (!fits) {
      const what = `What the option by of each() gives in ${formatPath(this.#call)}`;
      assertArgument(false, what, 'a string or a number that no other item has', id);
    }
    this.#read.add(String(id));
    return String(id);
  }
}
