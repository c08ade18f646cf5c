/** What `showProgress` needs of a stream. Node's writable streams have it. */
export interface ProgressStream {
  write(text: string): unknown;
  /** Whether the stream is a terminal, which gets a live tree in place of plain lines. */
  readonly isTTY?: boolean;
  /** The terminal's width. Default: 80. */
  readonly columns?: number;
  /** The terminal's height. Default: 24. */
  readonly rows?: number;
}

/** Node's `process`, or the like of it. A browser has none. */
export const hostProcess = (
  globalThis as {
    process?: { stdout?: ProgressStream; stderr?: ProgressStream; env: Record<string, string | undefined> };
  }
).process;

/** Gives at most `height` lines, none wider than the terminal. */
export type Painter = (height: number) => string[];

const screens = new WeakMap<ProgressStream, Screen>();

/** The last lines of a terminal, which are drawn again and again. Other output goes above them. */
export class Screen {
  readonly #stream: ProgressStream;
  readonly #painters = new Set<Painter>();
  #unhooks: (() => void)[] = [];
  #drawn: string[] = [];
  #writing = false;
  /** Somebody has written part of a line, such as a prompt: drawing now would overwrite it. */
  #midLine = false;

  /** Displays on one stream share a screen, or each would erase the other's lines. */
  static of(stream: ProgressStream): Screen {
    if (!screens.has(stream)) screens.set(stream, new Screen(stream));
    return screens.get(stream)!;
  }

  private constructor(stream: ProgressStream) {
    this.#stream = stream;
  }

  /** Draws anew, with `painter` among those that fill the screen. */
  draw(painter: Painter): void {
    if (!this.#painters.size) this.#hookAll();
    this.#painters.add(painter);
    if (this.#midLine) return;
    // The cursor needs a line too, and what has scrolled off the top cannot be erased.
    const height = Math.max((this.#stream.rows || 24) - 1, 1);
    const share = Math.max(Math.floor(height / this.#painters.size), 1);
    const lines = [...this.#painters].flatMap((paint) => paint(share)).slice(0, height);
    // With wrapping off, a line whose width was misjudged still takes one row.
    this.#write(`${this.#erase()}\x1b[?7l${lines.map((line) => `${line}\n`).join('')}\x1b[?7h`);
    this.#drawn = lines;
  }

  /** Writes lines that stay. */
  print(lines: string[]): void {
    this.#write(`${this.#erase()}${this.#midLine ? '\n' : ''}${lines.join('\n')}\n`);
    this.#midLine = false;
  }

  remove(painter: Painter): void {
    if (!this.#painters.delete(painter) || this.#painters.size) return;
    this.#write(this.#erase());
    for (const unhook of this.#unhooks) unhook();
  }

  #erase(): string {
    const { length } = this.#drawn.splice(0);
    // Erase line by line: asked to clear from its top down, tmux first copies the screen to the scrollback.
    return '\r\x1b[1A\x1b[2K'.repeat(length);
  }

  #write(text: string): void {
    if (!text || !isOpen(this.#stream)) return;
    this.#writing = true;
    try {
      this.#stream.write(text);
    } finally {
      this.#writing = false;
    }
  }

  #hookAll(): void {
    const standard = [hostProcess?.stdout, hostProcess?.stderr];
    const streams = standard.includes(this.#stream) ? standard : [this.#stream];
    this.#midLine = false;
    this.#unhooks = streams.filter((stream) => stream?.isTTY).map((stream) => this.#hook(stream!));
  }

  /** Erases the live lines before any other write to `stream`, until the returned function is called. */
  #hook(stream: ProgressStream): () => void {
    const own = Object.getOwnPropertyDescriptor(stream, 'write');
    const write = stream.write.bind(stream) as (...args: unknown[]) => unknown;
    let isOn = true;
    const hook = (chunk: string | Uint8Array, ...rest: unknown[]): unknown => {
      if (isOn && !this.#writing && chunk?.length) {
        this.#write(this.#erase());
        this.#midLine = !endsLine(chunk);
      }
      return write(chunk, ...rest);
    };
    stream.write = hook;
    return () => {
      isOn = false;
      // Somebody who has wrapped the hook in turn keeps their wrapper.
      if (stream.write !== hook) return;
      if (own) Object.defineProperty(stream, 'write', own);
      else Reflect.deleteProperty(stream, 'write');
    };
  }
}

function endsLine(chunk: string | Uint8Array): boolean {
  if (typeof chunk !== 'string') return chunk[chunk.length - 1] === 10;
  // oxlint-disable-next-line no-control-regex -- a colour may be reset after the line break
  return /\n(\x1b\[[\d;]*m)*$/.test(chunk.slice(-32));
}

/** Writing to a Node stream that has ended is an uncaught error. */
export function isOpen(stream: ProgressStream): boolean {
  return (stream as { writable?: boolean }).writable !== false;
}
