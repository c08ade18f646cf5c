/** Runs tasks one at a time, in order. A task starts at once if the mutex is free, so synchronous work stays so. */
export class Mutex {
  readonly #onIdle: (() => void) | undefined;
  #last: Promise<void> | undefined;

  /** `onIdle` is called whenever the last async task has settled. */
  constructor(onIdle?: () => void) {
    this.#onIdle = onIdle;
  }

  /** Resolves once the tasks given so far have settled, and never rejects. `undefined` if the mutex is free. */
  get pending(): Promise<void> | undefined {
    return this.#last;
  }

  /** Calls `task` after the earlier ones, failed or not. The task holds the mutex until its promise settles. */
  run<Result>(task: () => Promise<Result>): Promise<Result>;
  run(task: () => Promise<void> | undefined): Promise<void> | undefined;
  run(task: () => Promise<unknown> | undefined): Promise<unknown> | undefined {
    const result = this.#last ? this.#last.then(task) : task();
    if (result) this.#holdUntil(result);
    return result;
  }

  #holdUntil(result: Promise<unknown>): void {
    const release = (): void => {
      if (this.#last !== last) return;
      this.#last = undefined;
      this.#onIdle?.();
    };
    const last = result.then(release, release);
    this.#last = last;
  }
}

/** A mutex for each key. A key takes memory only while it has tasks. */
export class KeyedMutex<Key> {
  readonly #mutexes = new Map<Key, Mutex>();

  /** Calls `task` after the earlier tasks for `key`. */
  run<Result>(key: Key, task: () => Promise<Result>): Promise<Result> {
    const mutex = this.#mutexes.get(key) ?? new Mutex(() => this.#mutexes.delete(key));
    const result = mutex.run(task);
    this.#mutexes.set(key, mutex);
    return result;
  }

  /** Resolves once no key has a task, counting those that are added meanwhile. */
  async idle(): Promise<void> {
    while (this.#mutexes.size) {
      await Promise.all([...this.#mutexes.values()].map(async (mutex) => mutex.pending));
    }
  }
}
