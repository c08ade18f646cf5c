import { randomUUID } from 'node:crypto';
import { open, unlink, type FileHandle } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { deserialize, serialize } from 'node:v8';
import pLimit from 'p-limit';

/**
 * An open query. It holds a lock or a connection while later stages work on its rows. If they need that lock or
 * connection, the cursor spills: it moves the rest of its rows to a temporary file, and releases what it holds.
 */
export class Cursor<Page> {
  #source: PageSource<Page>;
  #spilling: Promise<void> | undefined;
  #closed = false;
  readonly #signal: AbortSignal;
  readonly #mutex = pLimit(1);

  constructor(source: PageSource<Page>, signal: AbortSignal) {
    this.#source = source;
    this.#signal = signal;
  }

  /** Gives the pages, and closes the cursor however the loop ends. */
  async *[Symbol.asyncIterator](): AsyncGenerator<Page, void> {
    try {
      for (let page; (page = await this.#mutex(() => this.#read(this.#source)));) yield page;
    } finally {
      this.#closed = true;
      await this.#mutex(() => this.#source.close());
    }
  }

  /** Never rejects: the reader gets any error, after the rows that came before it. */
  spillToDisk(): Promise<void> {
    return (this.#spilling ??= this.#mutex(async () => {
      const source = this.#source;
      const spill = (this.#source = new Spill<Page>());
      try {
        for (let page; !this.#closed && (page = await this.#read(source));) await spill.add(page);
      } catch (error) {
        spill.failure = { error };
      }
      await source.close();
    }));
  }

  #read(source: PageSource<Page>): ReturnType<PageSource<Page>['read']> {
    this.#signal.throwIfAborted();
    return source.read();
  }
}

export interface PageSource<Page> {
  /** Undefined after the last page. */
  read(): Page | undefined | Promise<Page | undefined>;
  /** May be called again. */
  close(): void | Promise<void>;
}

/** Pages in a temporary file. All are added before any is read. */
class Spill<Page> implements PageSource<Page> {
  failure: { error: unknown } | undefined;
  #file: FileHandle | undefined;
  readonly #sizes: number[] = [];
  #next = 0;
  #offset = 0;

  async add(page: Page): Promise<void> {
    if (!this.#file) {
      const path = join(tmpdir(), `ducted-${randomUUID()}`);
      this.#file = await open(path, 'wx+', 0o600);
      // With no name, it is gone when it is closed, even if the process is killed.
      await unlink(path);
    }
    const bytes = serialize(page);
    await this.#file.appendFile(bytes);
    this.#sizes.push(bytes.length);
  }

  async read(): Promise<Page | undefined> {
    const size = this.#sizes[this.#next++];
    if (size === undefined && this.failure) throw this.failure.error;
    if (size === undefined) return;
    const { buffer } = await this.#file!.read(Buffer.alloc(size), 0, size, this.#offset);
    this.#offset += size;
    return deserialize(buffer) as Page;
  }

  async close(): Promise<void> {
    await this.#file?.close();
  }
}
