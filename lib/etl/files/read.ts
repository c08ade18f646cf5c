import { assertArgument } from '../../base/checks.js';
import { toError } from '../../base/errors.js';
import { CsvParser, type CsvOptions } from '../../formats/csv/parser.js';
import type { ColumnType } from '../../formats/csv/table.js';
import { JsonArrayParser } from '../../formats/json/array.js';
import { JsonLinesParser } from '../../formats/json/lines.js';
import { BadRow, ParseSession, type Format, type ReadOptions } from '../../formats/session.js';
import { builtIn, type BuiltIn, type Row } from '../component.js';
import type { JobContext } from '../context.js';
import type { Processor, Stage } from '../engine/stage.js';
import { chunksOf, discard, isInput, fileNameOf, type FileInput } from './input.js';
import { checkByRules, READ, READ_CSV } from './options.js';
import { markIfOneShot, ignoreErrors, unlessFired } from './streams.js';

/** A path, a stream or bytes; or a function that gives one for each record that comes in. */
export type FileSource<In = Row> =
  FileInput | ((record: In, context: JobContext) => FileInput | PromiseLike<FileInput>);

interface CellTypes {
  string: string;
  number: number | null;
  date: Date | null;
}

type Columns = Readonly<Record<string, ColumnType>>;
type CsvRecord<Typed extends Columns> = {
  -readonly [Name in keyof Typed]: CellTypes[Typed[Name]];
} & Record<string, string>;

/** Emits a record for each row of a CSV file, whose encoding, delimiter and header it finds by itself. */
export function readCsv<In = Row, const Typed extends Columns = Record<never, never>>(
  source: FileSource<In>,
  options: CsvOptions & { columns?: Typed } = {},
): BuiltIn<In, NoInfer<CsvRecord<Typed>>> {
  checkByRules('readCsv', options, READ_CSV);
  return reader('readCsv', source, options, (session) => new CsvParser(session, options));
}

/** Emits the value on each line of a JSON Lines file. An integer too large for a number is a BigInt. */
export function readJsonl<Out = Row, In = Row>(
  source: FileSource<In>,
  options: ReadOptions = {},
): BuiltIn<In, NoInfer<Out>> {
  checkByRules('readJsonl', options, READ);
  return reader('readJsonl', source, options, (session) => new JsonLinesParser(session));
}

/** Emits the items of a JSON array as they are read, or any other JSON value as one record. */
export function readJson<Out = Row, In = Row>(
  source: FileSource<In>,
  options: ReadOptions = {},
): BuiltIn<In, NoInfer<Out>> {
  checkByRules('readJson', options, READ);
  return reader('readJson', source, options, (session) => new JsonArrayParser(session));
}

function reader(name: string, source: FileSource<never>, options: ReadOptions, format: Format): never {
  const read = (input: FileInput, stage: Stage): Promise<void> => readFile(input, format, options, stage);
  if (typeof source === 'function') return builtIn(name, (stage) => forEachRecord(name, source, read, stage));
  assertArgument(isInput(source), `${name}(): the source`, 'a path, a stream, bytes or a function', source);
  ignoreErrors(source);
  return builtIn(name, (stage) => {
    const once = markIfOneShot(source);
    let begun = false;
    return {
      async write(records) {
        for (let left = records.length; left && stage.wanted && !(once && begun); left--) {
          begun = true;
          await read(source, stage);
        }
      },
      close: () => once && !begun && discard(source),
    };
  });
}

/** A file that cannot be read is here the failure of one record, so the files of later records are still read. */
function forEachRecord(
  name: string,
  pick: (record: never, context: JobContext) => unknown,
  read: (input: FileInput, stage: Stage) => Promise<void>,
  stage: Stage,
): Processor {
  const one = async (record: unknown, position: number): Promise<void> => {
    let file: string | undefined;
    try {
      const picking = Promise.resolve(pick(record as never, stage.context));
      const input = await unlessFired(stage.signal, picking);
      if (!stage.wanted) return void picking.then(discard).catch(() => {});
      assertArgument(
        isInput(input),
        `${name}(): what the function gives`,
        'a path, a stream or bytes',
        input,
      );
      file = fileNameOf(input);
      markIfOneShot(input);
      await read(input, stage);
    } catch (error) {
      const { line } = toError(error) as { line?: number };
      await stage.reject(error, { record, position, file, line });
    }
  };
  return {
    async write(records, first) {
      for (let place = 0; place < records.length && stage.wanted; place++)
        await one(records[place], first + place);
    },
  };
}

async function readFile(input: FileInput, format: Format, options: ReadOptions, stage: Stage): Promise<void> {
  const file = fileNameOf(input);
  const session = new ParseSession(format, options, (message) => stage.warn(message), file);
  const emit = async (chunk: Uint8Array | string, isLast: boolean): Promise<void> => {
    for (const found of session.read(chunk, isLast)) {
      for (let place = 0; place < found.length && stage.wanted; place++) {
        const item = found[place];
        const pending =
          item instanceof BadRow
            ? stage.reject(item.error, { record: item.text, file, line: item.line })
            : stage.push(item);
        if (pending) await pending;
      }
      await stage.drain();
      if (!stage.wanted) return;
    }
  };
  for await (const chunk of chunksOf(input, stage.signal)) await emit(chunk, false);
  if (stage.wanted) await emit(new Uint8Array(), true);
}
