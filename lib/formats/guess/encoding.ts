import { isUtf8 } from 'node:buffer';
import { analyse } from 'chardet';
import { findLatinCodePage } from './latin-code-pages.js';

/** The legacy encoding that some bytes are read in. */
export interface EncodingGuess {
  readonly encoding: string;
  /** The bytes are plainly not Windows-1252, but too few to tell what else. So nothing beyond ASCII is to be trusted. */
  readonly isHopeless?: boolean;
  /** The detector's best guess, which may well be wrong, and the first words as that reads them. */
  readonly suggestion?: { readonly encoding: string; readonly preview: string };
}

/** Bytes 0x80 to 0x9F. Some releases of Node decode Windows-1252 as Latin-1, which has control codes there. */
const WINDOWS_1252 = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ';
const TRAIL = `[${WINDOWS_1252}\xa0-\xbf]`;
/** A word may well end in an accented letter and one of these, as in „groß“. */
const AFTER_WORD = '[‘’“”«»‹›…–—®™\xa0]';
const AS_UTF8 = `[Â-ß](?!${AFTER_WORD})${TRAIL}|[à-ï](?!${AFTER_WORD})${TRAIL}{2}`;
/** What UTF-8 and other encodings look like when they are read as Windows-1252. */
const GARBLED = new RegExp(
  [
    AS_UTF8,
    // A word in a script other than the Latin one.
    '([¡-ÿ])(?!\\1)[¡-ÿ](?!\\1\\1)[À-ÿ]{3}',
    '[¡-ÿ](?:[À-ÿ][¡-©¬¯±³¶-¹¼-¿]|[¡-©¬¯±³¶-¹¼-¿][À-ÿ])[¡-ÿ]',
    // Bytes that Windows-1252 leaves unused, and the kana of Shift_JIS.
    '[\x81\x8d\x8f\x90\x9d]|ƒ[^ \\d]ƒ|‚[^ \\d]‚',
    // A symbol or a capital inside a word, where the code pages of DOS, the Mac and Central Europe have letters.
    '[A-Za-z][ƒ‚„†‡ˆ‰˜³¹¿¯¥¼¾±][a-z]{2}|[a-z][ŽŸŒ]',
  ].join('|'),
);

/** By chardet's name, the encodings that it tells reliably. Windows' code pages extend those of ISO. */
const MULTI_BYTE: Record<string, string> = {
  Shift_JIS: 'shift_jis',
  'EUC-JP': 'euc-jp',
  'EUC-KR': 'euc-kr',
  GB18030: 'gb18030',
  Big5: 'big5',
};
const SINGLE_BYTE: Record<string, string> = {
  'windows-1251': 'windows-1251',
  'KOI8-R': 'koi8-r',
  'windows-1253': 'windows-1253',
  'ISO-8859-7': 'windows-1253',
  'windows-1255': 'windows-1255',
  'ISO-8859-8': 'windows-1255',
  'windows-1256': 'windows-1256',
  'windows-874': 'windows-874',
};
/** chardet scores a single-byte script by its common trigrams, which takes about this many bytes of text. */
const LONG_SAMPLE = 200;

/** The encoding of bytes that are not UTF-8. It is Windows-1252, unless they are implausible as that. */
export function guessEncoding(sample: Buffer): EncodingGuess {
  // Digits and English names would drown the little text that tells encodings apart.
  const cells = [...new Set(sample.toString('latin1').split(/[,;\t"\r\n]/))]
    .filter((cell) => /[\x80-\xff]/.test(cell))
    .map((cell) => Buffer.from(cell, 'latin1'));
  const bytes = Buffer.concat(cells.flatMap((cell) => [Buffer.from(' '), cell]));
  const garbled = cells.filter((cell) => !isUtf8(cell) && GARBLED.test(fromWindows1252(cell))).length;
  const isHopeless = garbled * 2 > cells.length || (garbled > 2 && garbled * 4 > cells.length);

  // In the Latin script most letters are ASCII. In others at least every second byte is beyond it.
  const words = bytes.toString('latin1').match(/[@-~\x80-\xff]+/g) ?? [];
  const accented = words.filter((word) => /[\x80-\xff]/.test(word));
  const dense = accented.filter(
    (word) => word.length > 1 && word.replace(/[@-~]/g, '').length * 2 >= word.length,
  );
  if (dense.length * 2 <= accented.length) {
    const encoding = findLatinCodePage((candidate) => decode(bytes, candidate));
    return encoding ? { encoding } : { encoding: 'windows-1252', isHopeless };
  }

  const [best, rival] = analyse(bytes).filter(({ name }) => name in MULTI_BYTE || name in SINGLE_BYTE);
  const encoding = best && (MULTI_BYTE[best.name] ?? SINGLE_BYTE[best.name]);
  // The sample may end inside a character.
  if (best && encoding && !decode(bytes, encoding).slice(0, -1).includes('\ufffd')) {
    // The bytes of EUC-JP's kana are common in Chinese encodings too, which therefore score high on Japanese.
    const isJapanese = best.name === 'EUC-JP' && best.confidence === 100;
    const lead = best.confidence - (isJapanese ? 0 : (rival?.confidence ?? 0));
    const { length } = dense.join('');
    const isLong = isHopeless && length >= LONG_SAMPLE;
    const isSure =
      best.name in MULTI_BYTE
        ? best.confidence >= 70 && lead >= (isLong ? 5 : 20) && (isHopeless || length >= 20)
        : isLong && best.confidence >= 12 && lead >= 8;
    if (isSure) return { encoding };
  }
  if (!encoding) return { encoding: 'windows-1252', isHopeless };
  const preview = decode(bytes.subarray(0, 100), encoding).trim().slice(0, 24);
  if (preview.slice(0, -1).includes('\ufffd')) return { encoding: 'windows-1252', isHopeless };
  return { encoding: 'windows-1252', isHopeless, suggestion: { encoding, preview } };
}

/** Whether `text`, which was decoded as `guess` says, cannot be what its author wrote. */
export function isGarbled(text: string, { encoding, isHopeless }: EncodingGuess): boolean {
  if (encoding !== 'windows-1252') return false;
  return isHopeless ? /[\x80-\uffff]/.test(text) : GARBLED.test(text);
}

/** Whether `text`, which was decoded as Windows-1252, has characters of UTF-8 in it. */
export function hasUtf8(text: string): boolean {
  return new RegExp(AS_UTF8).test(text);
}

export function fromWindows1252(bytes: Buffer): string {
  return bytes.toString('latin1').replace(/[\x80-\x9f]/g, (code) => WINDOWS_1252[code.charCodeAt(0) - 0x80]!);
}

/** Gives U+FFFD for invalid bytes, and for all if this build of Node lacks the encoding. */
function decode(bytes: Buffer, encoding: string): string {
  try {
    return new TextDecoder(encoding).decode(bytes);
  } catch {
    return '\ufffd\ufffd';
  }
}
