// Where CouchDB's JSON and JavaScript's differ: it refuses a lone surrogate, and it keeps integers of any length.

/** As in `toJson`, which lets no object of the user's have this key. */
const TAG = '$ducted';

type Json = Record<string, unknown>;

const LONE_SURROGATE = /\p{Surrogate}/u;
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;
const TAGGED_INTEGER = /\{"\$ducted":"integer","value":"(-?\d+)"\}/g;

export function hasLoneSurrogate(text: string): boolean {
  return LONE_SURROGATE.test(text);
}

/** Puts each string with a lone surrogate, and each object with one in a key, into JSON text of its own. */
export function escapeText(json: unknown): unknown {
  const texts = typeof json === 'string' ? [json] : isObject(json) ? Object.keys(json) : [];
  if (texts.some(hasLoneSurrogate)) return { [TAG]: 'json', value: JSON.stringify(json) };
  return mapChildren(json, escapeText);
}

/** What CouchDB holds, as `fromJson` takes it. */
export function unescape(json: unknown): unknown {
  if (isTagged(json, 'json')) return JSON.parse(json.value);
  if (isTagged(json, 'integer')) return { ...json, [TAG]: 'bigint' };
  return mapChildren(json, unescape);
}

/** Whether `JSON.parse` may have rounded an integer in it. */
export function mayBeRounded(json: unknown): boolean {
  return some(json, (part) => typeof part === 'number' && Math.abs(part) > Number.MAX_SAFE_INTEGER);
}

export function hasBigInt(json: unknown): boolean {
  return some(json, (part) => isTagged(part, 'bigint'));
}

/** Like `JSON.parse`, but an integer that a number would change is tagged, with its digits. */
export function parseExactly(text: string): unknown {
  return JSON.parse(
    text.replace(STRING_OR_NUMBER, (token) =>
      /^-?\d{16,}$/.test(token) && `${Number(token)}` !== token
        ? JSON.stringify({ [TAG]: 'integer', value: token })
        : token,
    ),
  );
}

/** The reverse of `parseExactly`. */
export function stringifyExactly(json: unknown): string {
  return JSON.stringify(json).replace(TAGGED_INTEGER, '$1');
}

/** Makes a plain integer of each BigInt whose value or place was one in `before`, which came from `parseExactly`. */
export function keepIntegers(json: unknown, before: unknown): unknown {
  const known = new Set(Array.from(JSON.stringify(before).matchAll(TAGGED_INTEGER), ([, digits]) => digits));
  const convert = (part: unknown, old: unknown): unknown =>
    isTagged(part, 'bigint') && (known.has(part.value) || isTagged(old, 'integer'))
      ? { [TAG]: 'integer', value: part.value }
      : mapChildren(part, (child, key) => convert(child, (old as Json | undefined)?.[key]));
  return convert(json, before);
}

function isObject(json: unknown): json is Json {
  return typeof json === 'object' && json !== null;
}

function isTagged(json: unknown, kind: string): json is { value: string } {
  return isObject(json) && json[TAG] === kind;
}

function some(json: unknown, test: (part: unknown) => boolean): boolean {
  return test(json) || (isObject(json) && Object.values(json).some((child) => some(child, test)));
}

function mapChildren(json: unknown, convert: (child: unknown, key: string | number) => unknown): unknown {
  if (Array.isArray(json)) return json.map((child, index) => convert(child, index));
  if (!isObject(json)) return json;
  return Object.fromEntries(Object.entries(json).map(([key, child]) => [key, convert(child, key)]));
}
