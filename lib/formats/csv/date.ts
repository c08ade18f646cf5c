import type { ParseSession } from '../session.js';

/** The order of day, month and year in a date written with numbers. */
export type DateOrder = 'dmy' | 'mdy' | 'ymd';

type Day = [year: string, month: string | number, day: string];

const MONTHS = 'january february march april may june july august september october november december'.split(
  ' ',
);
const TIME =
  /(?:T|,? |, ?| at )(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?([ap]\.? ?m\.?)? ?(Z|UTC|GMT|[PME][SD]T|CDT|CES?T|JST)?(?:([+-])(1\d|0?\d):?([0-5]\d)?)?$/i;
/** Hours ahead of UTC. CST, IST and BST are left out, since each names several zones. */
const ZONES: Record<string, number> = {
  PST: -8,
  PDT: -7,
  MST: -7,
  MDT: -6,
  CDT: -5,
  EST: -5,
  EDT: -4,
  CET: 1,
  CEST: 2,
  JST: 9,
};
const YEAR_FIRST =
  /^(\d{4})([-/.]) ?(\d\d?)\2 ?(\d\d?)\.?$|^(\d{4})(\d\d)(\d\d)$|^(\d{4})[年년] ?(\d\d?)[月월] ?(\d\d?)[日일]$/;
const YEAR_LAST = /^(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)\.?$/;
const NOT_A_DATE = `is not a date. Write it as 2020-12-31, or make the column 'string'.`;
/** Far more than any date needs, and few enough for the patterns. */
const MAX_LENGTH = 200;

/**
 * Reads the cells of one column, as moments in UTC unless they give an offset. For a cell that it cannot read, it gives
 * the words that say why. A cell that has two readings follows the order that the column has shown, in `sample` or since.
 */
export function dateReader(
  session: ParseSession,
  order: DateOrder | undefined,
  sample: string[],
): (cell: string) => Date | string {
  const shown = new Set(
    sample.map((cell) => orderShownBy(split(cell).day)).filter((shows) => shows !== undefined),
  );
  const [dmy, mdy] = ['dmy', 'mdy'].map((choice) => session.option('dateOrder', choice));

  return (cell) => {
    const { day: text, time } = split(cell);
    const shows = order ? undefined : orderShownBy(text);
    if (shows) shown.add(shows);
    const parts = dayOf(text, order, shown.size === 1 ? [...shown][0] : undefined);
    if (parts === 'ambiguous') return `may have the day or the month first. Set ${dmy} or ${mdy}.`;
    if (!parts) return NOT_A_DATE;
    let [year, month, day] = parts.map(Number) as [number, number, number];
    if (parts[0].length === 2) {
      if (!order) {
        return `has a year of two digits. Set ${session.option('dateOrder')} ('dmy', 'mdy' or 'ymd') to read it as 1930 to 2029.`;
      }
      year += year < 30 ? 2000 : 1900;
    }
    const date = new Date(0);
    date.setUTCFullYear(year, month - 1, day);
    if (date.getUTCMonth() !== month - 1 || date.getUTCDate() !== day) {
      if (order) return `is not a day of the calendar with ${session.option('dateOrder', order)}.`;
      const mayBeSwapped = month > 12 && day <= 12 && YEAR_LAST.test(text);
      return `is not a day of the calendar.${mayBeSwapped ? ` If the month comes first, set ${mdy}.` : ''}`;
    }
    const ms = time ? msOf(time) : 0;
    return ms === undefined ? 'is not a time of day.' : new Date(date.getTime() + ms);
  };
}

function split(cell: string): { day: string; time: RegExpExecArray | null } {
  const text = cell.length > MAX_LENGTH ? '' : cell.replace(/\s+/g, ' ');
  const time = TIME.exec(text);
  return { day: time ? text.slice(0, time.index) : text, time };
}

/** The order of a date that has only one reading, such as `25/03/2024`. */
function orderShownBy(text: string): DateOrder | undefined {
  const [, a = '', mark, b = '', year = ''] = YEAR_LAST.exec(text) ?? [];
  if (year.length < 4 || mark === '.' || Math.min(+a, +b) > 12 || Math.max(+a, +b) > 31) return;
  if (+a > 12) return 'dmy';
  if (+b > 12) return 'mdy';
}

function dayOf(
  text: string,
  order: DateOrder | undefined,
  shown: DateOrder | undefined,
): Day | 'ambiguous' | undefined {
  const yearFirst = YEAR_FIRST.exec(text);
  if (yearFirst) return yearFirst.slice(1).filter((part) => part && /\d/.test(part)) as Day;
  const [, a, mark, b, c] = YEAR_LAST.exec(text) ?? [];
  if (!a || !b || !c) return namedDayOf(text);
  if (order === 'ymd') return a.length === 2 ? [a, b, c] : undefined;
  if (order) return order === 'dmy' ? [c, b, a] : [c, a, b];
  // Those who write dots put the day first.
  if (+a > 12 || +a === +b || mark === '.') return [c, b, a];
  if (+b > 12 || shown === 'mdy') return [c, a, b];
  return shown ? [c, b, a] : 'ambiguous';
}

/** `4 March 2020`, `04-Mar-20`, `Wed, March 4th, 2020`. */
function namedDayOf(text: string): Day | undefined {
  const words = text
    .toLowerCase()
    .replace(/^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? |(?<=\d)(?:st|nd|rd|th)\b/g, '');
  const [, a = '', b = '', year] = /^(\w+)[-/., ]+(\w+)[-/., ]+(\d{4}|\d\d)$/.exec(words) ?? [];
  const [day, name] = /^\d/.test(a) ? [a, b] : [b, a];
  const month = name.length < 3 ? 0 : MONTHS.findIndex((full) => full.startsWith(name)) + 1;
  return year && month && /^\d\d?$/.test(day) ? [year, month, day] : undefined;
}

/** Since midnight in UTC. */
function msOf(time: RegExpExecArray): number | undefined {
  const [
    ,
    hour = '',
    minute = '',
    second = '0',
    fraction = '',
    half,
    zone = '',
    sign,
    zoneHour = '0',
    zoneMinute = '0',
  ] = time;
  if (+hour > (half ? 12 : 23) || +minute > 59 || +second > 59) return;
  // An offset after the name of a zone may repeat it, or add to it.
  if (sign && zone.toUpperCase() in ZONES) return;
  const hours = half ? (+hour % 12) + (/p/i.test(half) ? 12 : 0) : +hour;
  const offset =
    (sign === '-' ? -1 : 1) * (+zoneHour * 60 + +zoneMinute) + (ZONES[zone.toUpperCase()] ?? 0) * 60;
  return ((hours * 60 + +minute - offset) * 60 + +second) * 1000 + +fraction.padEnd(3, '0').slice(0, 3);
}
