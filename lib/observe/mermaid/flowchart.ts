import { printable } from '../../text/controls.js';

const BRACKETS = {
  step: ['[', ']'],
  reference: ['[[', ']]'],
  choice: ['{', '}'],
  fork: ['{{', '}}'],
  state: ['([', '])'],
  note: ['>', ']'],
  dot: ['((', '))'],
};
export type NodeShape = keyof typeof BRACKETS;

/** Deeper lines are indented no further, or the text would grow with the square of the depth. */
const MAX_INDENT = 20;

/** Writes Mermaid's flowchart syntax. Ids are its own, so a name is only ever a label. */
export class Flowchart {
  readonly lines = ['flowchart TB'];
  #depth = 1;
  #lastId = 0;

  id(): string {
    return `n${++this.#lastId}`;
  }

  node(id: string, shape: NodeShape, label = ''): void {
    this.#add(id + BRACKETS[shape].join(quote(label)));
  }

  edge(from: string, to: string, label = '', arrow: '-->' | '-.->' = '-->'): void {
    this.#add(`${from} ${arrow}${label && `|${quote(label)}|`} ${to}`);
  }

  open(id: string, label: string): void {
    this.#add(`subgraph ${id} [${quote(label)}]`);
    this.#depth++;
    this.#add('direction TB');
  }

  close(): void {
    this.#depth--;
    this.#add('end');
  }

  #add(line: string): void {
    this.lines.push('  '.repeat(Math.min(this.#depth, MAX_INDENT)) + line);
  }
}

/**
 * Mermaid reads labels as Markdown and HTML, and finds its own keywords even inside quotes. So all but letters,
 * digits and a little punctuation become entities, as does a space that could complete "direction TB".
 */
const SPECIAL = /[^\p{L}\p{N}\p{M} (),?_-]|(?<![\p{L}\p{N}])[_-]|(?<=direction|^) |(?<=^\d+)\)/gu;

function quote(label: string): string {
  return `"${printable(label).replace(SPECIAL, (char) => `#${char.codePointAt(0)};`) || ' '}"`;
}
