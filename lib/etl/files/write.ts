import { assertArgument } from '../../base/checks.js';
import { CsvWriter, type WriteCsvOptions } from '../../formats/csv/writer.js';
import { toJson } from '../../formats/json/stringify.js';
import { builtIn, withoutHeaders, type BuiltIn } from '../component.js';
import { isStandard } from '../engine/close-source.js';
import type { Processor, Stage } from '../engine/stage.js';
import { checkByRules, WRITE_CSV } from './options.js';
import { streamOutput, type Output } from './output.js';
import { isPath, toPathString } from './path.js';
import { markIfOneShot, ignoreErrors } from './streams.js';
import { fileOutput } from './atomic-write.js';

/** A path, or a Node or web stream. */
export type FileTarget = string | URL | NodeJS.WritableStream | WritableStream;

/** Writes a row for each record, under a header of their keys, and passes them on. A file appears whole or not at all. */
export function writeCsv(target: FileTarget, options: WriteCsvOptions = {}): BuiltIn<unknown> {
  checkByRules('writeCsv', options, WRITE_CSV);
  return writer('writeCsv', target, (output) => {
    const csv = new CsvWriter(options, !!output.rewrite);
    return {
      line: (record) => csv.write(record),
      last: () => csv.end(),
      finalize: () => csv.headerIsStale && output.rewrite!((text) => csv.widen(text)),
    };
  });
}

/** Writes a line of JSON for each record, and passes them on. A file appears whole or not at all. */
export function writeJsonl(target: FileTarget, ...none: []): BuiltIn<unknown> {
  // Such as `append`: ignored, it would cost the user the old file.
  const options: unknown = none.at(0);
  assertArgument(
    options === undefined,
    'writeJsonl(): a second argument',
    'left out, as there are no options',
    options,
  );
  return writer('writeJsonl', target, () => ({ line: (record) => `${toJson(withoutHeaders(record))}\n` }));
}

/** A format at work on one file. */
interface Serializer {
  line(record: unknown): string;
  /** What follows the last line. */
  last?(): string;
  /** Once all is written. */
  finalize?(): unknown;
}

/** Large records go out a few at a time, since a chunk of them may be more than a string can hold. */
const MAX_TEXT = 1024 * 1024;

function writer(name: string, target: FileTarget, createSerializer: (output: Output) => Serializer): never {
  const { write, getWriter } = Object(target) as Record<string, unknown>;
  assertArgument(
    isPath(target) || write || getWriter,
    `${name}(): the target`,
    'a path or a writable stream',
    target,
  );
  if (!isStandard(target)) ignoreErrors(target);
  return builtIn(name, (stage) => writing(target, createSerializer, stage));
}

function writing(
  target: FileTarget,
  createSerializer: (output: Output) => Serializer,
  stage: Stage,
): Processor {
  let output: Output | undefined;
  let serializer: Serializer;
  if (!isPath(target)) {
    if (!isStandard(target)) markIfOneShot(target);
    // At once, so that it is closed even if an earlier stage fails to open.
    output = streamOutput(target, stage);
  }
  const send = async (text: string, records: unknown[]): Promise<void> => {
    if (text) await output!.write(text);
    await stage.emit(records);
  };

  return {
    async open() {
      if (isPath(target)) output = await fileOutput(toPathString(target), stage);
      serializer = createSerializer(output!);
    },
    async write(records, first) {
      for (let place = 0; place < records.length && stage.wanted;) {
        const from = place;
        let text = '';
        let refusal: { error: unknown } | undefined;
        try {
          for (; place < records.length && text.length < MAX_TEXT; place++)
            text += serializer.line(records[place]);
        } catch (error) {
          refusal = { error };
        }
        await send(text, records.slice(from, place));
        if (refusal && stage.wanted)
          await stage.reject(refusal.error, { record: records[place], position: first + place++ });
      }
    },
    async flush() {
      await send(serializer.last?.() ?? '', []);
      await output!.end();
      if (!stage.session.failure) await serializer.finalize?.();
    },
    commit: () => output!.commit?.(),
    close: () => output?.close(),
  };
}
