import { DuctedError } from '../../base/errors.js';

/**
 * Refuses a COPY to or from the client. It has no rows, but a protocol of its own: pg drops its data, and
 * pg-cursor throws from inside a socket's event, where nothing can catch it.
 */
export function refuseClientCopy(sql: string): void {
  if (firstWord(sql) !== 'copy' || !/\bstd(in|out)\b/i.test(sql)) return;
  throw new DuctedError(
    'BAD_ARGUMENT',
    'COPY with STDIN or STDOUT is not supported. Read rows with SELECT, and store them with insert().',
  );
}

/** In lower case. Comments are skipped, which in PostgreSQL may nest. */
function firstWord(sql: string): string | undefined {
  const token = /\/\*|\*\/|--|\w+/g;
  let depth = 0;
  for (let match; (match = token.exec(sql));) {
    const [text] = match;
    if (text === '/*') depth++;
    else if (text === '*/') depth--;
    else if (depth > 0) continue;
    else if (text !== '--') return text.toLowerCase();
    else token.lastIndex += sql.slice(token.lastIndex).search(/[\r\n]|$/);
  }
}
