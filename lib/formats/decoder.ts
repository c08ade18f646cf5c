import { isAscii, isUtf8 } from 'node:buffer';
import { DuctedError } from '../base/errors.js';
import { fromWindows1252, guessEncoding, hasUtf8, isGarbled, type EncodingGuess } from './guess/encoding.js';

/** Stands for bytes that are not valid UTF-8. No valid bytes decode to a lone surrogate. */
export const INVALID_BYTE = /\udfff/gu;

const EXPORT = 'Export it as text first.';
const UNPACK = 'Unpack it first.';
/** The first bytes of files that are taken for text by mistake. */
const SIGNATURES = [
  ['504b0304', 'a zip archive or a workbook (.xlsx, .ods)', 'Unpack it, or save the sheet as CSV.'],
  ['d0cf11e0', 'an Excel workbook (.xls) or another Office file', 'Save the sheet as CSV.'],
  ['1f8b', 'compressed with gzip', UNPACK],
  ['28b52ffd', 'compressed with Zstandard', UNPACK],
  ['fd377a58', 'compressed with xz', UNPACK],
  ['377abcaf', 'a 7-Zip archive', UNPACK],
  ['25504446', 'a PDF document', EXPORT],
  ['fffe0000', 'in UTF-32', 'Save it as UTF-8.'],
  ['0000feff', 'in UTF-32', 'Save it as UTF-8.'],
] as const;
const MARKS = [
  ['efbbbf', 'utf-8'],
  ['fffe', 'utf-16le'],
  ['feff', 'utf-16be'],
] as const;

const NOTHING: Buffer = Buffer.alloc(0);
/** A legacy encoding is guessed from this many bytes, counted from the first that is not ASCII. */
const SAMPLE_BYTES = 64 * 1024;
/** So many bytes in a row beyond ASCII are enough to tell UTF-8 by. */
const WORD_BYTES = 32;

/** What a decoder needs of its session. */
interface Reporter {
  readonly name: string;
  readonly warn: (message: string) => void;
  option(name: string, value?: string): string;
}

/** Turns bytes into text, with the same result however they are cut into chunks. */
export class Decoder {
  /** Some text that it gave holds `INVALID_BYTE`. */
  #hasInvalidBytes = false;
  /** Unknown for as long as all is ASCII. */
  #encoding: string | undefined;
  /** Only if the encoding is a legacy one that nothing named. */
  #guess: EncodingGuess | undefined;
  #other: TextDecoder | undefined;
  #started = false;
  /** The start of a character, or of the file. */
  #held = NOTHING;
  /** The bytes from the first one beyond ASCII, while the encoding is unknown. */
  #sample: Buffer[] = [];
  #sampleBytes = 0;
  /** The last text before the sample, which has the start of its first word. */
  #lastAscii = '';

  constructor(
    readonly reporter: Reporter,
    encoding: string | undefined,
  ) {
    if (encoding !== undefined) this.#encoding = encodingOf(encoding);
  }

  /** Whether it holds bytes back, to guess their encoding from what follows. */
  get isHolding(): boolean {
    return this.#sampleBytes > 0;
  }

  decode(chunk: Uint8Array | string, isLast: boolean): string {
    if (typeof chunk === 'string') {
      const text = this.#started ? chunk : chunk.replace(/^\ufeff/, '');
      this.#started ||= chunk !== '';
      return this.flush() + text;
    }
    let bytes: Buffer = Buffer.from(chunk.buffer, chunk.byteOffset, chunk.length);
    if (this.#held.length) bytes = Buffer.concat([this.#held, bytes]);
    this.#held = NOTHING;
    if (!this.#started) {
      if (bytes.length < 4 && !isLast) return this.#hold(bytes, 0).toString();
      bytes = this.#start(bytes);
    }
    return this.#encoding ? this.#decodeKnown(bytes, isLast) : this.#decodeUnknown(bytes, isLast);
  }

  /** Guesses from the bytes that it holds, unless they end inside their first character, and gives their text. */
  flush(): string {
    const first = this.#sample[0]?.[0];
    return first && this.#sampleBytes >= lengthOf(first) ? this.#decodeSample(false) : '';
  }

  /** Why some text that it gave cannot be what the file's author wrote, if that is so. */
  decodingError(text: string): string | undefined {
    const guess = this.#guess;
    if (this.#hasInvalidBytes && text.search(INVALID_BYTE) >= 0) {
      const example = this.reporter.option('encoding', 'windows-1252');
      return `some bytes are not valid ${guess?.encoding ?? 'UTF-8'}. If the file has another encoding, name it, as in ${example}.`;
    }
    if (!guess || !isGarbled(text, guess)) return;
    const isMixed = !guess.isHopeless && hasUtf8(text);
    const { encoding = isMixed ? 'utf-8' : 'windows-1250', preview } = guess.suggestion ?? {};
    const proof = preview ? `, if ${JSON.stringify(preview)} reads right` : '';
    const example = this.reporter.option('encoding', encoding);
    return `this is garbled as ${labelOf(guess)}, and the file is not all UTF-8. Name its encoding, as in ${example}${proof}.`;
  }

  #decodeUnknown(bytes: Buffer, isLast: boolean): string {
    let length = 0;
    if (!this.isHolding) length = isAscii(bytes) ? bytes.length : bytes.findIndex((byte) => byte > 0x7f);
    const ascii = bytes.toString('latin1', 0, length);
    this.#lastAscii = (this.#lastAscii + ascii.slice(-WORD_BYTES)).slice(-WORD_BYTES);
    const isFirstWord = this.#sampleBytes <= WORD_BYTES;
    if (length < bytes.length) this.#sample.push(Buffer.from(bytes.subarray(length)));
    this.#sampleBytes += bytes.length - length;
    if (!this.isHolding) return ascii;
    const isEnough =
      this.#sampleBytes >= SAMPLE_BYTES || (isFirstWord && startsAsUtf8(Buffer.concat(this.#sample)));
    return isLast || isEnough ? ascii + this.#decodeSample(isLast) : ascii;
  }

  #decodeSample(isLast: boolean): string {
    const bytes = Buffer.concat(this.#sample);
    this.#sample = [];
    this.#sampleBytes = 0;
    const sample = Buffer.concat([Buffer.from(this.#lastAscii), bytes.subarray(0, SAMPLE_BYTES)]);
    const isValid = startsAsUtf8(bytes) || isUtf8(isLast ? bytes : bytes.subarray(0, wholeUpTo(bytes)));
    const guess = isValid ? undefined : guessEncoding(sample);
    // A word of another encoding may begin like UTF-8 by chance. If none is found, this is UTF-8 with a bad byte.
    const isUtf8Start = isUtf8(bytes.subarray(0, lengthOf(bytes[0]!)));
    if (!guess || (guess.encoding === 'windows-1252' && !guess.isHopeless && isUtf8Start)) {
      this.#encoding = 'utf-8';
    } else {
      const { name, warn } = this.reporter;
      this.#guess = guess;
      this.#encoding = guess.encoding;
      const fix = `Set ${this.reporter.option('encoding')} to confirm or change that.`;
      warn(`${name} is not UTF-8, so it is read as ${labelOf(guess)}. ${fix}`);
    }
    return this.#decodeKnown(bytes, isLast);
  }

  #decodeKnown(bytes: Buffer, isLast: boolean): string {
    if (this.#encoding === 'utf-8') return this.#utf8(isLast ? bytes : this.#hold(bytes, wholeUpTo(bytes)));
    return this.#encoding === 'windows-1252' ? fromWindows1252(bytes) : this.#decodeOther(bytes, isLast);
  }

  /** Keeps a copy of the bytes from `at` for the next call, and gives those before. */
  #hold(bytes: Buffer, at: number): Buffer {
    this.#held = Buffer.from(bytes.subarray(at));
    return bytes.subarray(0, at);
  }

  /** Learns what the first four bytes tell, and drops a byte-order mark. */
  #start(bytes: Buffer): Buffer {
    this.#started = true;
    const head = bytes.toString('hex', 0, 4);
    const binary = SIGNATURES.find(([signature]) => head.startsWith(signature));
    if (binary) throw new DuctedError('NOT_TEXT', `${this.reporter.name} is ${binary[1]}. ${binary[2]}`);
    const mark = MARKS.find(([signature]) => head.startsWith(signature));
    if (mark) {
      this.#encoding = mark[1];
      return bytes.subarray(mark[0].length / 2);
    }
    if (bytes[0] && bytes[1] === 0) this.#encoding ??= 'utf-16le';
    else if (bytes[0] === 0 && bytes[1]) this.#encoding ??= 'utf-16be';
    return bytes;
  }

  #utf8(bytes: Buffer): string {
    if (isUtf8(bytes)) return bytes.toString();
    this.#hasInvalidBytes = true;
    // Run by run, so that a replacement character that the file really holds elsewhere is not taken for damage.
    return bytes.toString('latin1').replace(/[\x80-\xff]+/g, (run) => {
      const part = Buffer.from(run, 'latin1');
      return isUtf8(part) ? part.toString() : part.toString().replaceAll('\ufffd', '\udfff');
    });
  }

  #decodeOther(bytes: Buffer, isLast: boolean): string {
    // Bytes that do not fit a guess cost only their row, since the guess may be right for the others.
    this.#other ??= new TextDecoder(this.#encoding, { fatal: !this.#guess, ignoreBOM: true });
    let text: string;
    try {
      text = this.#other.decode(bytes, { stream: !isLast });
    } catch (cause) {
      const message = `${this.reporter.name} is not valid ${this.#encoding}: it is cut short, is not text, or needs another encoding.`;
      throw new DuctedError('BAD_ENCODING', message, { cause });
    }
    if (!this.#guess || !text.includes('\ufffd')) return text;
    this.#hasInvalidBytes = true;
    return text.replaceAll('\ufffd', '\udfff');
  }
}

/** The standard name of an encoding. Throws if there is no such encoding. */
export function encodingOf(label: string): string {
  try {
    return new TextDecoder(label.replace(/^utf-?16-?(?=[lb]e$)/i, 'utf-16')).encoding;
  } catch (cause) {
    const message = `There is no encoding ${JSON.stringify(label)}. Use a name such as 'utf-8', 'utf-16le', 'windows-1250' or 'shift_jis'.`;
    throw new DuctedError('BAD_ARGUMENT', message, { cause });
  }
}

function labelOf({ encoding }: EncodingGuess): string {
  return encoding.replace(/^w/, 'W');
}

/** Whether the first bytes beyond ASCII have ended, or are enough to judge by, and are UTF-8. */
function startsAsUtf8(bytes: Buffer): boolean {
  const word = bytes.subarray(0, WORD_BYTES);
  const end = word.findIndex((byte) => byte < 0x80);
  if (end >= 0) return isUtf8(word.subarray(0, end));
  return word.length === WORD_BYTES && isUtf8(word.subarray(0, wholeUpTo(word)));
}

/** How many bytes a UTF-8 character has that starts with this one. */
function lengthOf(lead: number): number {
  return lead >= 0xf0 ? 4 : lead >= 0xe0 ? 3 : lead >= 0xc0 ? 2 : 1;
}

/** Where the last UTF-8 character starts if it is unfinished, or else the end. */
function wholeUpTo(bytes: Buffer): number {
  for (let back = 1; back <= 3 && back <= bytes.length; back++) {
    if (lengthOf(bytes[bytes.length - back]!) > back) return bytes.length - back;
  }
  return bytes.length;
}
