import { addAbortListener } from '../../base/abort.js';
import { inRootContext } from '../async-context.js';
import { keepAlive } from './event-loop.js';
import type { DocumentState } from '../model/document-state.js';
import type { LoadedDocument, Storage } from './storage.js';

const POLL_MS = 50;
/** Looking takes at most this share of the time, however many documents are waited for. */
const SHARE = 0.1;

interface Waiter {
  readonly predicate: (current: DocumentState) => boolean;
  readonly resolve: (found: LoadedDocument) => void;
  readonly reject: (error: unknown) => void;
}

/** Waits for documents: it is told of those that this process ends, and watches or asks the store for the rest. */
export class Results {
  readonly #storage: Storage;
  readonly #onBackendError: (error: unknown) => void;
  readonly #waiters = new Map<string, Set<Waiter>>();
  /** The looks under way, by id, each with whether another is to follow it. */
  readonly #looks = new Map<string, { again: boolean; ended?: Promise<void> }>();
  #stopWatching: (() => void) | undefined;
  #timer: NodeJS.Timeout | undefined;
  #polling: Promise<void> | undefined;
  #closed: Error | undefined;

  constructor(storage: Storage, onBackendError: (error: unknown) => void) {
    this.#storage = storage;
    this.#onBackendError = onBackendError;
  }

  /** The document, once `predicate` holds of it. A fault of the store rejects at the first look, and is outlasted later. */
  async until(id: string, predicate: Waiter['predicate'], signal?: AbortSignal): Promise<LoadedDocument> {
    signal?.throwIfAborted();
    if (this.#closed) throw this.#closed;
    const waiters = this.#waiters.get(id) ?? new Set();
    let waiter!: Waiter;
    const waiting = new Promise<LoadedDocument>(
      (resolve, reject) => (waiter = { predicate, resolve, reject }),
    );
    this.#waiters.set(id, waiters.add(waiter));
    const dispose = signal && addAbortListener(signal, waiter.reject);
    this.#look(id).catch(waiter.reject);
    if (this.#storage.store.watch) this.#stopWatching ??= this.#watch();
    else this.#pollIn(POLL_MS);
    try {
      return await waiting;
    } finally {
      dispose?.();
      waiters.delete(waiter);
      if (!waiters.size) this.#waiters.delete(id);
      if (!this.#waiters.size) {
        this.#stopWatching?.();
        this.#stopWatching = undefined;
      }
    }
  }

  notify(found: LoadedDocument): void {
    for (const { predicate, resolve } of this.#waiters.get(found.current.id) ?? [])
      if (predicate(found.current)) resolve(found);
  }

  /** Those who still wait get `error`. */
  async close(error: Error): Promise<void> {
    this.#closed = error;
    clearTimeout(this.#timer);
    for (const waiters of this.#waiters.values()) for (const { reject } of waiters) reject(error);
    await this.#polling;
  }

  #watch(): () => void {
    const letExit = keepAlive();
    const unwatch = this.#storage.store.watch!(({ id }) => {
      if (this.#waiters.has(id)) this.#look(id).catch(this.#onBackendError);
    });
    return () => {
      unwatch();
      letExit();
    };
  }

  #pollIn(ms: number): void {
    if (this.#closed || !this.#waiters.size) return;
    this.#timer ??= inRootContext(() => setTimeout(() => (this.#polling = this.#poll()), ms));
  }

  async #poll(): Promise<void> {
    const start = performance.now();
    await Promise.all([...this.#waiters.keys()].map((id) => this.#look(id))).catch(this.#onBackendError);
    this.#timer = undefined;
    this.#pollIn(Math.min(Math.max(POLL_MS, (performance.now() - start) / SHARE), 2000));
  }

  /** All who ask during one read share the next: the one under way may be older than what they know. */
  #look(id: string): Promise<void> {
    const underWay = this.#looks.get(id);
    if (underWay) {
      underWay.again = true;
      return underWay.ended!;
    }
    const look: { again: boolean; ended?: Promise<void> } = { again: true };
    this.#looks.set(id, look);
    look.ended = inRootContext(async () => {
      try {
        // The store may be in the middle of a write, and more callers may come in this tick.
        await Promise.resolve();
        while (look.again && this.#waiters.has(id)) {
          look.again = false;
          await this.#read(id);
        }
      } finally {
        this.#looks.delete(id);
      }
    });
    return look.ended;
  }

  async #read(id: string): Promise<void> {
    const waiters = [...this.#waiters.get(id)!];
    const current = await this.#storage.peek(id);
    if (current && !waiters.some(({ predicate }) => predicate(current))) return;
    const found = current && (await this.#storage.load(id));
    for (const { predicate, resolve, reject } of waiters) {
      if (!found) reject(this.#storage.missing(id));
      else if (predicate(found.current)) resolve(found);
    }
  }
}
