import { assertArgument } from '../../base/checks.js';
import { CsvWriter, type WriteCsvOptions } from '../../formats/csv/writer.js';
import { toJson } from '../../formats/json/stringify.js';
import { ignoreErrors } from '../adapters/stream.js';
import { builtIn, withoutHeaders, type BuiltIn } from '../component.js';
import { isStandard } from '../engine/close-source.js';
import { markConsumed } from '../engine/consumed.js';
import type { Processor, Stage } from '../engine/stage.js';
import { keysInFileOrder } from './column-order.js';
import { checkByRules, WRITE_CSV } from './options.js';
import { streamOutput, type Output } from './output.js';
import { isPath, toPathString } from './path.js';
import { fileOutput } from './atomic-write.js';

/** A path, or a Node or web stream. */
export type FileTarget = string | URL | NodeJS.WritableStream | WritableStream;

/**
 * Writes a row for each record, under a header of their keys, and passes the records on. A file appears whole or not at
 * all. By default the delimiter is a comma, and a cell that a spreadsheet would run as a formula gets a `'` before it.
 *
 * A record that cannot be written is rejected with `BAD_RECORD`, or on a stream `NEW_COLUMN`. A failure of the disk is
 * `CANNOT_WRITE`.
 *
 * @example
 * await etl().use(writeCsv('people.csv', { columns: ['id', 'name'] })).run(people);
 */
export function writeCsv(target: FileTarget, options: WriteCsvOptions = {}): BuiltIn<unknown> {
  checkByRules('writeCsv', options, WRITE_CSV);
  return writer('writeCsv', target, (output, stage) => {
    const csv = new CsvWriter(options, !!output.rewrite, (record) => keysInFileOrder(record, stage.session));
    return {
      line: (record) => csv.write(record),
      last: () => csv.end(),
      finalize: () => csv.headerIsStale && output.rewrite!((text) => csv.widen(text)),
    };
  });
}

/**
 * Writes a line of JSON for each record, and passes the records on. A file appears whole or not at all.
 *
 * A record that cannot be written is rejected. A failure of the disk is `CANNOT_WRITE`.
 *
 * @example
 * await etl().use(readCsv('people.csv')).use(writeJsonl('people.jsonl')).run();
 */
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

type CreateSerializer = (output: Output, stage: Stage) => Serializer;

/** Large records go out a few at a time, since a chunk of them may be more than a string can hold. */
const MAX_TEXT = 1024 * 1024;

function writer(name: string, target: FileTarget, createSerializer: CreateSerializer): never {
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

function writing(target: FileTarget, createSerializer: CreateSerializer, stage: Stage): Processor {
  let output: Output | undefined;
  let serializer: Serializer;
  if (!isPath(target)) {
    if (!isStandard(target)) markConsumed(target);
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
      serializer = createSerializer(output!, stage);
    },
    async write(records, first) {
      for (let place = 0; place < records.length && stage.hasDemand;) {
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
        if (refusal && stage.hasDemand)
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
