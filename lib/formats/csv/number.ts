import { excerpt, type ParseSession } from '../session.js';

/** The mark between a number's whole part and its fraction. */
export type Decimal = '.' | ',';

const PLAIN = /^-?\d{1,9}(?:\.\d{1,2})?$/;
/** Thousands come in threes, or in India in twos before the last three. */
const SPELLINGS = {
  '.': /^(\d*|[1-9]\d{0,2}(?:[,\s'’]\d{3})+|[1-9]\d?(?:,\d\d)+,\d{3})(?:\.(\d*))?(e[+-]?\d+)?$/i,
  ',': /^(\d*|[1-9]\d{0,2}(?:[.\s'’]\d{3})+)(?:,(\d*))?(e[+-]?\d+)?$/i,
};
const KEEP = `To keep it as text, make the column 'string'.`;

/** Far more than any number needs, and few enough for the patterns. */
const MAX_LENGTH = 1000;
/** Currencies that are written in letters, other than by their ISO code. */
const CURRENCY_WORD =
  /^(?:s?fr|d?kr|n?kr|zł|kč|ft|lei|лв|руб|р|грн|din|kn|tl|rs|rp|rm|ksh|euros?|円|元|원|บาท)\.?$/i;
/** A sign with the letters of its country, as in `R$`; or letters before or after the digits. */
const CURRENCY =
  /[A-Z]{0,3}\p{Sc}(?:[A-Z]{2,3})?|(?<![\d\p{L}])\p{L}+\.?|(?<=[\d-])\p{L}+\.?(?![\d\p{L}+-])/gu;
let isoCodes: Set<string> | undefined;

interface NumberColumn {
  readonly name: string;
  readonly decimal: Decimal | undefined;
  readonly delimiter: string;
}

/**
 * Reads the cells of one column. For a cell that it cannot read, it gives the words that say why. A cell that has two
 * readings follows the decimal mark that the column has shown, in `sample` or since.
 */
export function numberReader(
  session: ParseSession,
  { name, decimal, delimiter }: NumberColumn,
  sample: string[],
): (cell: string, line: number) => number | string {
  const marksAhead = new Set(sample.map((cell) => parse(cell).mark).filter((mark) => mark !== undefined));
  const shown = marksAhead.size === 1 ? marksAhead : new Set<Decimal>();
  /** The first cell that was read as a fraction only because the file is separated by commas. */
  let assumed: { cell: string; line: number } | undefined;
  const setDecimal = `Set ${session.option('decimal', '.')} or ${session.option('decimal', ',')}.`;

  return (cell, line) => {
    if (decimal !== ',' && PLAIN.test(cell)) {
      if (!shown.has('.') && cell.includes('.')) shown.add('.');
      return Number(cell);
    }
    const { sign, digits, withPoint, withComma, mark } = parse(cell);
    let text = decimal === ',' ? withComma : decimal === '.' ? withPoint : (withPoint ?? withComma);
    if (!text)
      return `is not a number${decimal ? ` with ${session.option('decimal', decimal)}` : ''}. ${KEEP}`;

    if (mark) shown.add(mark);
    if (mark === ',' && assumed) {
      const earlier = `${excerpt(assumed.cell)} on line ${assumed.line} was read as a fraction, and so may be wrong.`;
      session.warnAt(
        line,
        `${excerpt(cell)} shows a decimal comma in column ${excerpt(name)}, but ${earlier} ${setDecimal}`,
      );
      assumed = undefined;
    }
    if (!decimal && withPoint && withComma && withPoint !== withComma) {
      if (shown.size === 1) text = shown.has(',') ? withComma : withPoint;
      // Where the comma is the decimal mark, files are seldom separated by commas.
      else if (!shown.size && delimiter === ',' && digits.includes('.')) assumed ??= { cell, line };
      else return `may be ${sign}${withPoint} or ${sign}${withComma}. ${setDecimal}`;
    }
    const value = Number(sign + text);
    return isExact(text, Math.abs(value)) ? value : `has more digits than a number can hold. ${KEEP}`;
  };
}

interface Readings {
  readonly sign: string;
  readonly digits: string;
  /** As JavaScript writes it, if it is a number with that decimal mark. */
  readonly withPoint: string | undefined;
  readonly withComma: string | undefined;
  /** The decimal mark, if the cell is a number with only one of the two. */
  readonly mark: Decimal | undefined;
}

function parse(cell: string): Readings {
  const [sign, digits] = splitSign(cell.length > MAX_LENGTH ? '' : cell);
  const withPoint = standard(digits, '.');
  const withComma = standard(digits, ',');
  const mark = !withPoint === !withComma ? undefined : withPoint ? '.' : ',';
  return { sign, digits, withPoint, withComma, mark };
}

/** Reads the ways to write a minus, as in `(5)` and `5-` of accounts, and full-width digits. Drops a currency. */
function splitSign(cell: string): [sign: string, digits: string] {
  const narrow = cell
    .replace(/[（-９]+/g, (wide) => wide.normalize('NFKC'))
    .replace(/[\u200e\u200f\u202a-\u202e]/g, '');
  // The dash of `12,-` stands for no cents.
  const text = withoutCurrency(narrow)
    .trim()
    .replace(/(?<=\d[.,])[-–—]{1,2}$/, '');
  const negative = /^[-−–](.*)$|^\((.*)\)$|^(.*)-$/.exec(text);
  if (!negative) return ['', text.replace(/^\+\s*|\s*\+$/, '')];
  return ['-', (negative[1] ?? negative[2] ?? negative[3]!).trim()];
}

/** Drops one sign and one name of a currency, as in `$5 USD`, but none from between digits. */
function withoutCurrency(text: string): string {
  const dropped = new Set<string>();
  return text.replace(CURRENCY, (token: string, at: number) => {
    isoCodes ??= new Set(Intl.supportedValuesOf('currency'));
    const kind = /\p{Sc}/u.test(token) ? 'sign' : 'name';
    const isCurrency = kind === 'sign' || isoCodes.has(token) || CURRENCY_WORD.test(token);
    const isInside = /\d/.test(text.slice(0, at)) && /\d/.test(text.slice(at));
    if (!isCurrency || isInside || dropped.has(kind)) return token;
    dropped.add(kind);
    return '';
  });
}

/** As JavaScript writes it, if it is a number under this decimal mark. */
function standard(digits: string, decimal: Decimal): string | undefined {
  const [, whole = '', fraction = '', exponent = ''] = SPELLINGS[decimal].exec(digits) ?? [];
  if (whole || fraction) return `${whole.replace(/\D/g, '')}${fraction && '.'}${fraction}${exponent}`;
}

/** A long fraction may be rounded in its last digits, as every program does. The whole part and cents may not. */
function isExact(text: string, value: number): boolean {
  if (/e/i.test(text)) return Number.isFinite(value) && (value > 0 || !/^[^e]*[1-9]/i.test(text));
  if (text.length <= 15) return true;
  const [, fraction = ''] = text.split('.');
  const kept = fraction.length > 4 || value.toFixed(fraction.length).endsWith(fraction);
  return kept && value <= Number.MAX_SAFE_INTEGER;
}
