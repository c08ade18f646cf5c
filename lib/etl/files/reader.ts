import { raceAbort } from '../../base/abort.js';
import { assertArgument } from '../../base/checks.js';
import { toError } from '../../base/errors.js';
import {
  BadRow,
  ParseSession,
  type Batch,
  type Format,
  type ReadOptions,
  type Wording,
} from '../../formats/session.js';
import { closeUnread, ignoreErrors, isOneShot, sourceProcessor } from '../adapters/stream.js';
import { builtIn, type Row } from '../component.js';
import type { JobContext } from '../context.js';
import { markConsumed } from '../engine/consumed.js';
import type { Processor, Stage } from '../engine/stage.js';
import { noteOrigins } from '../sql/origins.js';
import { isReordered, noteColumnOrder } from './column-order.js';
import { PAUSE } from './gunzip.js';
import { chunksOf, fileNameOf, isInput, type FileInput } from './input.js';

/** A path, a stream or bytes; or a function that gives one for each record that comes in. */
export type FileSource<In = Row> =
  FileInput | ((record: In, context: JobContext) => FileInput | PromiseLike<FileInput>);

/** How a file is parsed. */
interface ReadPlan {
  readonly format: Format;
  readonly options: ReadOptions;
  readonly wording?: Wording;
}

/** The component that emits the records of `source`, once for each record that comes in. */
export function fileReader(name: string, source: FileSource<never>, plan: ReadPlan): never {
  if (typeof source === 'function')
    return builtIn(name, (stage) => pickingProcessor(name, source, plan, stage));
  assertArgument(isInput(source), `${name}(): the source`, 'a path, a stream, bytes or a function', source);
  ignoreErrors(source);
  return builtIn(name, (stage) => sourceProcessor(source, stage, () => readFile(source, plan, stage)));
}

/** A file that cannot be read is here the failure of one record, so the files of later records are still read. */
function pickingProcessor(
  name: string,
  pick: (record: never, context: JobContext) => unknown,
  plan: ReadPlan,
  stage: Stage,
): Processor {
  const readFileOf = async (record: unknown, position: number): Promise<void> => {
    let picking: Promise<unknown> | undefined;
    let file: string | undefined;
    try {
      picking = Promise.resolve(pick(record as never, stage.context));
      const input = await raceAbort(picking, stage.signal);
      stage.signal.throwIfAborted();
      picking = undefined;
      assertArgument(
        isInput(input),
        `${name}(): what the function gives`,
        'a path, a stream or bytes',
        input,
      );
      file = fileNameOf(input);
      if (isOneShot(input)) markConsumed(input);
      await readFile(input, plan, stage);
    } catch (error) {
      if (picking && !stage.hasDemand) return void picking.then(closeUnread).catch(() => {});
      const { line } = toError(error) as { line?: number };
      await stage.reject(error, { record, position, file, line });
    }
  };
  return {
    async write(records, first) {
      for (let index = 0; index < records.length && stage.hasDemand; index++) {
        await readFileOf(records[index], first + index);
      }
    },
  };
}

async function readFile(
  input: FileInput,
  { format, options, wording }: ReadPlan,
  stage: Stage,
): Promise<void> {
  const file = fileNameOf(input);
  const session = new ParseSession(format, options, {
    name: file,
    warn: (message) => stage.warn(message),
    wording,
  });
  let columnOrder: string[] | false | undefined;

  const emit = async (batches: Iterable<Batch>): Promise<void> => {
    for (const { items, lines } of batches) {
      const names = session.columnNames;
      if (names) columnOrder ??= isReordered(names) && names;
      if (columnOrder)
        for (const owner of [stage.session, ...items]) noteColumnOrder(owner as object, columnOrder);
      noteOrigins(stage.session, items, { file, lines, isJson: !names });
      for (let index = 0; index < items.length && stage.hasDemand; index++) {
        const item = items[index];
        const pending =
          item instanceof BadRow
            ? stage.reject(item.error, { record: item.text, file, line: lines[index] })
            : stage.push(item);
        if (pending) await pending;
      }
      await stage.flushChunk();
      if (!stage.hasDemand) return;
    }
  };

  let isParsing = false;
  try {
    for await (const chunk of chunksOf(input, stage.signal, () => session.isHolding)) {
      isParsing = true;
      await emit(chunk === PAUSE ? session.pause() : session.read(chunk));
      isParsing = false;
      if (!stage.hasDemand) return;
    }
  } catch (error) {
    if (stage.signal.aborted && error === stage.signal.reason) return;
    // The source has failed. The records that were held back to guess from still go first.
    if (!isParsing && stage.hasDemand) await emit(session.abort());
    throw error;
  }
  if (stage.hasDemand) await emit(session.read(new Uint8Array(), true));
}
