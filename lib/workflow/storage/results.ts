import { addAbortListener } from '../../base/abort.js';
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

/** Waits for documents: it is told of those that this process ends, and asks the store about the rest. */
export class Results {
  readonly #storage: Storage;
  readonly #onBackendError: (error: unknown) => void;
  readonly #waiters = new Map<string, Set<Waiter>>();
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
    this.#pollIn(POLL_MS);
    try {
      return await waiting;
    } finally {
      dispose?.();
      waiters.delete(waiter);
      if (!waiters.size) this.#waiters.delete(id);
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

  #pollIn(ms: number): void {
    if (this.#closed || !this.#waiters.size) return;
    this.#timer ??= setTimeout(() => (this.#polling = this.#poll()), ms);
  }

  async #poll(): Promise<void> {
    const start = performance.now();
    await Promise.all([...this.#waiters.keys()].map((id) => this.#look(id))).catch(this.#onBackendError);
    this.#timer = undefined;
    this.#pollIn(Math.min(Math.max(POLL_MS, (performance.now() - start) / SHARE), 2000));
  }

  async #look(id: string): Promise<void> {
    const current = await this.#storage.peek(id);
    const waiters = [...(this.#waiters.get(id) ?? [])];
    if (current && !waiters.some(({ predicate }) => predicate(current))) return;
    const found = current && (await this.#storage.load(id));
    if (found) this.notify(found);
    else for (const { reject } of waiters) reject(this.#storage.missing(id));
  }
}
