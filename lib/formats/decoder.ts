import { isAscii, isUtf8 } from 'node:buffer';
import { DuctedError } from '../base/errors.js';

/** Stands for bytes that are not valid UTF-8. No valid bytes decode to a lone surrogate. */
export const INVALID_BYTE = /\udfff/gu;

const EXPORT = 'Export it as text first.';
const UNPACK = 'Unpack it first.';
/** The first bytes of files that are taken for text by mistake. */
const SIGNATURES = [
  ['504b0304', 'a zip archive or a workbook (.xlsx, .ods)', 'Unpack it, or save the sheet as CSV.'],
  ['d0cf11e0', 'an Excel workbook (.xls) or another Office file', 'Save the sheet as CSV.'],
  ['1f8b', 'compressed with gzip', 'Unpack it first, or read it through zlib.createGunzip().'],
  ['28b52ffd', 'compressed with Zstandard', UNPACK],
  ['fd377a58', 'compressed with xz', UNPACK],
  ['25504446', 'a PDF document', EXPORT],
  ['fffe0000', 'in UTF-32', 'Save it as UTF-8.'],
  ['0000feff', 'in UTF-32', 'Save it as UTF-8.'],
] as const;
const MARKS = [
  ['efbbbf', 'utf-8'],
  ['fffe', 'utf-16le'],
  ['feff', 'utf-16be'],
] as const;

/** Bytes 0x80 to 0x9F. Some releases of Node decode Windows-1252 as Latin-1, which has control codes there. */
const WINDOWS_1252 = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ';
const TRAIL = `[${WINDOWS_1252}\xa0-\xbf]`;
/** A word may well end in an accented letter and one of these, as in „groß“. */
const AFTER_WORD = '[‘’“”«»‹›…–—®™\xa0]';
/** What UTF-8, or a script other than the Latin one, looks like when it is read as Windows-1252. */
const GARBLED = new RegExp(
  `[Â-ß](?!${AFTER_WORD})${TRAIL}|[à-ï](?!${AFTER_WORD})${TRAIL}{2}|([¡-ÿ])(?!\\1)[¡-ÿ](?!\\1\\1)[À-ÿ]{3}`,
);
const NOTHING: Buffer = Buffer.alloc(0);

/** Turns bytes into text, with the same result however they are cut into chunks. */
export class Decoder {
  /** Some text that it gave holds `INVALID_BYTE`. */
  #damaged = false;
  /** It took the bytes for Windows-1252 only because they are not UTF-8. */
  #assumed = false;
  /** Unknown for as long as all is ASCII. */
  #encoding: string | undefined;
  #other: TextDecoder | undefined;
  #started = false;
  #held = NOTHING;

  constructor(
    readonly name: string,
    encoding: string | undefined,
    readonly warn: (message: string) => void,
  ) {
    if (encoding !== undefined) this.#encoding = encodingOf(encoding);
  }

  decode(chunk: Uint8Array | string, isLast: boolean): string {
    if (typeof chunk === 'string') {
      const text = this.#started ? chunk : chunk.replace(/^\ufeff/, '');
      this.#started ||= chunk !== '';
      return text;
    }
    let bytes: Buffer = Buffer.from(chunk.buffer, chunk.byteOffset, chunk.length);
    if (this.#held.length) bytes = Buffer.concat([this.#held, bytes]);
    this.#held = NOTHING;
    if (!this.#started) {
      if (bytes.length < 4 && !isLast) return this.#hold(bytes, 0).toString();
      bytes = this.#start(bytes);
    }
    if (!this.#encoding && !isAscii(bytes)) {
      const first = bytes.findIndex((byte) => byte > 0x7f);
      const end = first + lengthOf(bytes[first]!);
      if (end > bytes.length && !isLast) return this.#hold(bytes, first).toString();
      this.#guess(bytes.subarray(first, end));
    }
    if (!this.#encoding) return bytes.toString('latin1');
    if (this.#encoding === 'utf-8') return this.#utf8(isLast ? bytes : this.#hold(bytes, wholeUpTo(bytes)));
    if (this.#encoding !== 'windows-1252') return this.#decodeOther(bytes, isLast);
    return bytes
      .toString('latin1')
      .replace(/[\x80-\x9f]/g, (code) => WINDOWS_1252[code.charCodeAt(0) - 0x80]!);
  }

  /** Why some text that it gave cannot be what the file's author wrote, if that is so. */
  decodingError(text: string): string | undefined {
    if (this.#damaged && text.search(INVALID_BYTE) >= 0) {
      return `some bytes are not valid UTF-8. If the file has another encoding, name it, as in encoding: 'windows-1252'.`;
    }
    if (!this.#assumed || !GARBLED.test(text)) return;
    return `this is garbled as Windows-1252, and the file is not all UTF-8. Set encoding, as in 'utf-8', 'windows-1251' or 'gbk'.`;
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
    if (binary) throw new DuctedError('NOT_TEXT', `${this.name} is ${binary[1]}. ${binary[2]}`);
    const mark = MARKS.find(([signature]) => head.startsWith(signature));
    if (mark) {
      this.#encoding = mark[1];
      return bytes.subarray(mark[0].length / 2);
    }
    if (bytes[0] && bytes[1] === 0) this.#encoding ??= 'utf-16le';
    else if (bytes[0] === 0 && bytes[1]) this.#encoding ??= 'utf-16be';
    return bytes;
  }

  #guess(letter: Buffer): void {
    this.#encoding = isUtf8(letter) ? 'utf-8' : 'windows-1252';
    if (this.#encoding === 'utf-8') return;
    this.#assumed = true;
    this.warn(
      `${this.name} is not UTF-8, so it is read as Windows-1252. Set encoding to confirm or change that.`,
    );
  }

  #utf8(bytes: Buffer): string {
    if (isUtf8(bytes)) return bytes.toString();
    this.#damaged = true;
    // Run by run, so that a replacement character that the file really holds elsewhere is not taken for damage.
    return bytes.toString('latin1').replace(/[\x80-\xff]+/g, (run) => {
      const part = Buffer.from(run, 'latin1');
      return isUtf8(part) ? part.toString() : part.toString().replaceAll('\ufffd', '\udfff');
    });
  }

  #decodeOther(bytes: Buffer, isLast: boolean): string {
    this.#other ??= new TextDecoder(this.#encoding, { fatal: true, ignoreBOM: true });
    try {
      return this.#other.decode(bytes, { stream: !isLast });
    } catch (cause) {
      const message = `${this.name} is not valid ${this.#encoding}: it is cut short, is not text, or needs another encoding.`;
      throw new DuctedError('BAD_ENCODING', message, { cause });
    }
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
