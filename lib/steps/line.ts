/** A place in a line. Leaving twice does nothing. */
export interface Place {
  leave(): void;
}

interface Link<Value> {
  readonly value?: Value;
  previous: Link<Value>;
  next: Link<Value>;
}

/** A first-in, first-out line that anybody can leave at any time, in constant time and leaving nothing behind. */
export class Line<Value> {
  /** Stands before the first and after the last. */
  readonly #ends = {} as Link<Value>;

  constructor() {
    this.#ends.previous = this.#ends.next = this.#ends;
  }

  /** Who has waited longest. */
  get first(): Value | undefined {
    return this.#ends.next.value;
  }

  join(value: Value): Place {
    const link: Link<Value> = { value, previous: this.#ends.previous, next: this.#ends };
    link.previous.next = link.next.previous = link;
    return {
      leave() {
        link.previous.next = link.next;
        link.next.previous = link.previous;
        link.previous = link.next = link;
      },
    };
  }
}
