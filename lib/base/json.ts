// JSON that keeps every digit of an integer, for files, databases, replies and the command.

/** Carries a bigint through JSON's own functions as a string, which no data can pass for. */
const MARK = crypto.randomUUID();
const MARKED = new RegExp(`"${MARK}(-?\\d+)"`, 'g');

const LONG_INTEGER = /(?:^|[\s:,[-])\d{16}/;
const STRING_OR_NUMBER = /"[^"]*"|-?\d[\d.eE+-]*/g;

/** `JSON.parse`, but an integer that a number would round is a bigint. Before Node 21 a reviver cannot see the digits. */
export function parseExactJson(text: string): unknown {
  const value: unknown = JSON.parse(text);
  if (!LONG_INTEGER.test(text)) return value;
  // Escaped quotes go first: a pattern that steps over each escape overflows the stack on a large string.
  const plain = text.replace(/\\["\\]/g, (escape) => (escape === '\\"' ? '\\u0022' : escape));
  const marked = plain.replace(STRING_OR_NUMBER, (token) =>
    /^-?\d{16,}$/.test(token) && !Number.isSafeInteger(Number(token)) ? `"${MARK}${token}"` : token,
  );
  if (marked.length === plain.length) return value;
  return JSON.parse(marked, (_, item: unknown) =>
    typeof item === 'string' && item.startsWith(MARK) ? BigInt(item.slice(MARK.length)) : item,
  );
}

export interface StringifyOptions {
  /** Gives what to write for `holder[key]`. `value` is that part after its own `toJSON`. */
  replace?: (value: unknown, holder: Record<string, unknown>, key: string) => unknown;
  /** Written for a part that contains itself. Without it, such a part throws. */
  circular?: string;
}

/**
 * `JSON.stringify`, but a bigint is its digits, a Set an array and a Map an object, unless `replace` has made
 * something else of them. Undefined for a value that has no JSON, such as a function.
 */
export function stringifyJson(
  root: unknown,
  { replace, circular }: StringifyOptions = {},
): string | undefined {
  const ancestors: { original: unknown; written: unknown }[] = [];
  let hasBigint = false;
  const json = JSON.stringify(root, function (this: Record<string, unknown>, key, value: unknown) {
    const part = replace ? replace(value, this, key) : value;
    if (typeof part === 'bigint') {
      hasBigint = true;
      return MARK + part;
    }
    if (typeof part !== 'object' || part === null) return part;
    const written = expandCollection(part);
    if (circular === undefined) return written;
    const original = this[key];
    while (ancestors.length && ancestors.at(-1)!.written !== this) ancestors.pop();
    if (ancestors.some((ancestor) => ancestor.original === original)) return circular;
    ancestors.push({ original, written });
    return written;
  });
  return hasBigint ? json.replace(MARKED, '$1') : json;
}

/** Goes by the tag, so that a collection from another realm, such as Jest's sandbox, is known too. */
function expandCollection(part: object): object {
  const tag = (part as { [Symbol.toStringTag]?: unknown })[Symbol.toStringTag];
  if (tag === 'Set') return [...(part as Set<unknown>)];
  return tag === 'Map' ? Object.fromEntries(part as Map<string, unknown>) : part;
}
