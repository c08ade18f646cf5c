/** A frame that waits for the gate. */
export interface Held {
  release(): void;
}

/** Keeps a step from starting until all that happened before it is stored. */
export class Gate {
  /** Counts the changes of the run. */
  #version = 0;
  #stored = 0;
  /** While a frame is being let go, what it starts passes too, until the next change. */
  #passing = -1;
  #queue: { held: Held; version: number }[] = [];
  /** Where the next frame joins the queue, if not at its end. */
  #front: number | undefined;

  get isOpen(): boolean {
    return this.#version === this.#stored || this.#version === this.#passing;
  }

  get hasChanged(): boolean {
    return this.#version !== this.#stored;
  }

  get isEmpty(): boolean {
    return !this.#queue.length;
  }

  get queue(): Held[] {
    return this.#queue.map(({ held }) => held);
  }

  change(): void {
    this.#version++;
  }

  /** Gives the function to call once the run, as it is now, is stored. */
  beginWrite(): () => void {
    const version = this.#version;
    return () => (this.#stored = version);
  }

  hold(held: Held): void {
    const entry = { held, version: this.#version };
    if (this.#front === undefined) this.#queue.push(entry);
    else this.#queue.splice(this.#front++, 0, entry);
  }

  /** Puts frames that a checkpoint has before all others. */
  holdFirst(restored: Held[]): void {
    this.#queue = [...restored.map((held) => ({ held, version: 0 })), ...this.#queue];
  }

  /**
   * Lets go of the frames whose past is stored, and gives whether there were any. A branch that goes on without waiting
   * keeps its lead, as it does in a plain run: what it holds next comes first, and nothing passes that.
   */
  open(): boolean {
    const version = this.#version;
    const isReady = (): boolean =>
      version === this.#version && (this.#queue[0]?.version ?? Infinity) <= this.#stored;
    if (!isReady()) return false;
    this.#passing = version;
    do {
      this.#front = 0;
      this.#queue.shift()!.held.release();
    } while (isReady());
    this.#passing = -1;
    this.#front = undefined;
    return true;
  }
}
