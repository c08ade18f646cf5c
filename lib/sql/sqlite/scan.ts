import { DuctedError } from '../../base/errors.js';
import type { Params } from '../database.js';
import type { SqliteValue } from '../open-sqlite.js';
import { toSqlite } from './values.js';

/**
 * Finds out about some SQL what the two drivers do not tell alike. One of them cannot bind `?1`, and the other binds
 * NULL for a missing value and ignores a second statement.
 */
export function scan(text: string): Scanned {
  const indexes: number[] = [];
  const words: string[] = [];
  let count = 0;
  const sql = text.replace(TOKEN, (token) => {
    if (/^(\?|\$\d)/.test(token)) {
      const number = token === '?' ? count + 1 : Number(token.slice(1));
      count = Math.max(count, number);
      indexes.push(number - 1);
      return '?';
    }
    if (/^[:@$]/.test(token))
      throw badSql(`The parameter ${token} has a name. Write ? or $1, and give an array.`);
    if (/^[\w;]/.test(token)) words.push(token.toLowerCase());
    return token;
  });
  const end = words.indexOf(';');
  const several = end >= 0 && words.slice(end).some((word) => word !== ';');
  const reads =
    words[0] === 'with'
      ? !words.some((word) => ['into', 'update', 'delete'].includes(word))
      : words[0] === 'select' || words[0] === 'values';
  return {
    sql,
    get bare() {
      return sql.replace(TOKEN, (token) => (/^(--|\/\*|;)/.test(token) ? ' ' : token));
    },
    several,
    reads: reads && !several,
    bind(params) {
      if (several)
        throw badSql('The SQL has several statements. Only execute() takes that, without parameters.');
      if (params.length !== count)
        throw badSql(`The SQL takes ${count} parameters, but got ${params.length}.`);
      return indexes.map((index) => toSqlite(params[index], `$${index + 1}`));
    },
  };
}

export interface Scanned {
  /** With `?` for every parameter. */
  readonly sql: string;
  /** `sql` without comments and semicolons, so that it can stand inside another statement. */
  readonly bare: string;
  readonly several: boolean;
  /** True only if it surely changes nothing. */
  readonly reads: boolean;
  /** The values for a single statement, in the order of its question marks. */
  bind(params: Params): SqliteValue[];
}

/** Quoted text and comments, which hide what they hold; then parameters, words and semicolons. */
const TOKEN =
  /'[^']*'|"[^"]*"|`[^`]*`|\[[^\]]*\]|--.*|\/\*[^]*?(?:\*\/|$)|\?\d*|\$\d+|[:@$]?[\w\P{ASCII}][\w$\P{ASCII}]*|;/gu;

function badSql(message: string): DuctedError {
  return new DuctedError('BAD_ARGUMENT', message);
}
