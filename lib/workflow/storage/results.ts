import { addAbortListener } from '../../base/abort.js';
import type { Standing } from '../model/document-state.js';
import type { Found, Storage } from './storage.js';

const POLL_MS = 50;
/** Looking takes at most this share of the time, however many documents are waited for. */
const SHARE = 0.1;

interface Waiter {
  readonly isThere: (standing: Standing) => boolean;
  readonly resolve: (found: Found) => void;
  readonly reject: (error: unknown) => void;
}

/** Waits for documents: it is told of those that this process ends, and asks the store about the rest. */
export class Results {
  readonly #storage: Storage;
  readonly #onTrouble: (error: unknown) => void;
  readonly #waiters = new Map<string, Set<Waiter>>();
  #timer: NodeJS.Timeout | undefined;
  #polling: Promise<void> | undefined;
  #closed: Error | undefined;

  constructor(storage: Storage, onTrouble: (error: unknown) => void) {
    this.#storage = storage;
    this.#onTrouble = onTrouble;
  }

  /** The document, once `isThere` holds of it. A fault of the store rejects at the first look, and is outlasted later. */
  async until(id: string, isThere: Waiter['isThere'], signal?: AbortSignal): Promise<Found> {
    signal?.throwIfAborted();
    if (this.#closed) throw this.#closed;
    const waiters = this.#waiters.get(id) ?? new Set();
    let waiter!: Waiter;
    const waiting = new Promise<Found>((resolve, reject) => (waiter = { isThere, resolve, reject }));
    this.#waiters.set(id, waiters.add(waiter));
    const dispose = signal && addAbortListener(signal, waiter.reject);
    this.#look(id).catch(waiter.reject);
    this.#pollIn(POLL_MS);
    try {
      return await waiting;
    } finally {
      dispose?.();
      waiters.delete(waiter);
      if (!waiters.size) this.#waiters.delete(id);
    }
  }

  tell(found: Found): void {
    for (const { isThere, resolve } of this.#waiters.get(found.standing.id) ?? [])
      if (isThere(found.standing)) resolve(found);
  }

  /** Those who still wait get `error`. */
  async close(error: Error): Promise<void> {
    this.#closed = error;
    clearTimeout(this.#timer);
    for (const waiters of this.#waiters.values()) for (const { reject } of waiters) reject(error);
    await this.#polling;
  }

  #pollIn(ms: number): void {
    if (this.#closed || !this.#waiters.size) return;
    this.#timer ??= setTimeout(() => (this.#polling = this.#poll()), ms);
  }

  async #poll(): Promise<void> {
    const start = performance.now();
    await Promise.all([...this.#waiters.keys()].map((id) => this.#look(id))).catch(this.#onTrouble);
    this.#timer = undefined;
    this.#pollIn(Math.min(Math.max(POLL_MS, (performance.now() - start) / SHARE), 2000));
  }

  async #look(id: string): Promise<void> {
    const standing = await this.#storage.peek(id);
    const waiters = [...(this.#waiters.get(id) ?? [])];
    if (standing && !waiters.some(({ isThere }) => isThere(standing))) return;
    const found = standing && (await this.#storage.load(id));
    if (found) this.tell(found);
    else for (const { reject } of waiters) reject(this.#storage.missing(id));
  }
}
