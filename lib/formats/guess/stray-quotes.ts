import type { Line } from '../lines.js';
import type { ParseSession } from '../session.js';
import { isValue, kindOf } from './cell-kind.js';

/** Programs that separate cells with these often quote nothing, so a quote at the start of a cell may be text. */
const OFTEN_UNQUOTED = '\t|';

/** Finds the lines that are whole rows if their quotes are taken for text, and no good rows otherwise. */
export class StrayQuotes {
  /** So many lines in an open quote are enough to judge by. */
  readonly enoughLines = 20;
  readonly #mayBeUnquoted: boolean;
  #hasWarned = false;

  /** `header` is the table's first row. */
  constructor(
    readonly session: ParseSession,
    readonly delimiter: string,
    readonly header: { readonly text: string; readonly line: number; readonly cells: string[] },
  ) {
    this.#mayBeUnquoted = OFTEN_UNQUOTED.includes(delimiter) && !header.text.includes('"');
  }

  /** The cells of a line whose quotes are faulty, if it is a whole row without them. */
  inBadRow(line: Line, isOpen: boolean): string[] | undefined {
    // A last line that ends inside quotes may be cut short.
    if (!this.#mayBeUnquoted || (isOpen && !line.ending)) return;
    const cells = this.#split(line);
    if (cells) this.#warnOfText(line);
    return cells;
  }

  /** Takes the lines that a quoted cell spans. If each is a whole row, it gives the cells of the first. */
  inLongCell(lines: Line[]): string[] | undefined {
    const rows: string[][] = [];
    for (const line of lines) {
      const cells = this.#split(line);
      if (!cells || line.text.includes('""')) return;
      rows.push(cells);
    }
    const first = rows[0]!;
    const hasValues = first.some((_, column) => rows.every((cells) => isValue(kindOf(cells[column]))));
    if (this.#mayBeUnquoted && (hasValues || rows.length > 2)) {
      this.#warnOfText(lines[0]!);
      return first;
    }
    if (!this.#mayBeUnquoted && !hasValues) return;
    const problem = `a quoted cell takes in the lines up to ${lines.at(-1)!.line}, which look like rows of their own.`;
    this.#warn(lines[0]!, problem, ['"', false]);
  }

  #split({ text, line }: Line): string[] | undefined {
    const width = this.header.cells.length;
    const cells = text.split(this.delimiter, width + 1);
    return line > this.header.line && width > 1 && cells.length === width ? cells : undefined;
  }

  #warnOfText(line: Line): void {
    this.#warn(line, 'a quote that opens no proper cell is read as text, here and in rows like it.', [
      false,
      '"',
    ]);
  }

  #warn({ line }: Line, problem: string, choices: (string | false)[]): void {
    if (this.#hasWarned) return;
    this.#hasWarned = true;
    const [confirm, change] = choices.map((quote) => this.session.option('quote', quote));
    this.session.warnAt(line, `${problem} Set ${confirm} to confirm that, or ${change} to change it.`);
  }
}
