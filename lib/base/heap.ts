/** A binary heap from which any item can be deleted. An item's order must not change while it is in it. */
export class Heap<Item> {
  readonly #items: Item[] = [];
  readonly #places = new Map<Item, number>();
  readonly #compare: (a: Item, b: Item) => number;

  constructor(compare: (a: Item, b: Item) => number) {
    this.#compare = compare;
  }

  get first(): Item | undefined {
    return this.#items[0];
  }

  add(item: Item): void {
    this.#settle(item, this.#items.push(item) - 1);
  }

  delete(item: Item): void {
    const place = this.#places.get(item);
    if (place === undefined) return;
    this.#places.delete(item);
    const last = this.#items.pop()!;
    if (last !== item) this.#settle(last, place);
  }

  /** The first items in order, as far as they pass `test`, and at most `limit`. They stay in the heap. */
  leading(test: (item: Item) => boolean, limit: number): Item[] {
    const found: Item[] = [];
    for (let item = this.first; item && found.length < limit && test(item); item = this.first) {
      found.push(item);
      this.delete(item);
    }
    for (const item of found) this.add(item);
    return found;
  }

  /** Moves `item` up or down from `place` to where it belongs. */
  #settle(item: Item, place: number): void {
    const items = this.#items;
    while (place > 0) {
      const parent = (place - 1) >> 1;
      if (this.#compare(items[parent]!, item) <= 0) break;
      this.#put(items[parent]!, place);
      place = parent;
    }
    for (let child = place * 2 + 1; child < items.length; child = place * 2 + 1) {
      if (child + 1 < items.length && this.#compare(items[child + 1]!, items[child]!) < 0) child++;
      if (this.#compare(item, items[child]!) <= 0) break;
      this.#put(items[child]!, place);
      place = child;
    }
    this.#put(item, place);
  }

  #put(item: Item, place: number): void {
    this.#items[place] = item;
    this.#places.set(item, place);
  }
}
