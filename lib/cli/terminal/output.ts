import { inspect } from 'node:util';
import { printable } from '../../text/controls.js';
import { toJson } from './json.js';

/** Writes lines to standard output. Resolves once the stream takes them, so that a slow reader slows the run. */
export function print(...lines: string[]): Promise<void> {
  return printLines(lines);
}

/** Writes lines to standard output, from an array that may be too long to spread into `print`. */
export function printLines(lines: string[]): Promise<void> {
  return write(process.stdout, lines);
}

/** Writes a value as one line of JSON. What `print` escapes there, JSON reads back as it was. */
export function printJson(value: unknown): Promise<void> {
  return print(toJson(value));
}

/** Writes `value` as JSON, or else the lines that say the same to people. */
export function printResult(
  json: boolean | undefined,
  value: unknown,
  lines = () => linesOf(value),
): Promise<void> {
  return json ? printJson(value) : printLines(lines());
}

/** Writes lines to standard error. */
export function printStderr(...lines: string[]): void {
  void write(process.stderr, lines);
}

/** A value as people read it, with nothing left out. */
export function linesOf(value: unknown): string[] {
  return inspect(value, { depth: null, maxArrayLength: null, maxStringLength: null }).split('\n');
}

/** Resolves when all that was written has left the process. */
export async function flush(): Promise<void> {
  await Promise.all([process.stdout, process.stderr].map((stream) => write(stream, [])));
}

/** All that the command itself writes passes here, so that no user text can control the terminal. */
function write(stream: NodeJS.WriteStream, lines: string[]): Promise<void> {
  const text = lines.map((line) => `${printable(line)}\n`).join('');
  return new Promise((resolve) => stream.write(text, () => resolve()));
}
