import { DuctedError } from '../../base/errors.js';
import { details, documentAt, type Details } from '../client/details.js';
import { storedRunOf } from '../durable/position.js';
import type { Engine } from '../execution/engine.js';
import type { HistoryEvent } from '../model/history-event.js';
import { decode } from '../model/encoding.js';
import { metaOf, unpackContext } from '../model/stored-context.js';
import { rowOf } from './listing.js';
import { progressOf } from './progress.js';
import type { ChangeList, DocumentView } from './protocol.js';
import { timelineOf } from './timeline.js';
import { changesBetween, viewError } from './values.js';

/** The values of a document that the page can ask for. */
export const PARTS = ['doc', 'meta', 'pushed', 'message'] as const;

/** All about a document but its data, with the newest `limit` items of its timeline. */
export async function viewDocument(engine: Engine, id: string, limit: number): Promise<DocumentView> {
  const found = await details(engine, id);
  const { current } = found;
  const row = rowOf(engine, current);
  const way = wayOf(found);
  const timeline = timelineOf(found);
  const earlier = Math.max(0, timeline.length - limit);
  const entered = way.slice(current.rewound ? 1 : 0).filter(({ selfTransition }) => !selfTransition);
  const { failure } = current;
  return {
    ...row,
    group: current.group,
    isLeased: current.leased,
    isDurable: !!engine.storage.store.send,
    revision: `${found.history[0]!.end} ${current.lastSeq} ${current.parts ? current.version : ''}`,
    error: failure && viewError(failure.error),
    failedAt: failure && { path: failure.path?.slice(1) ?? [failure.state], playsFrom: failure.state },
    steps: await progressOf(engine, row, found, way),
    timeline: timeline.slice(earlier),
    earlier,
    backTo: [...new Set(entered.map(({ to }) => to))].filter((state) => state !== engine.settings.errorState),
  };
}

/** `seq` is that of a message. */
export async function partOf(
  engine: Engine,
  id: string,
  part: (typeof PARTS)[number],
  seq: number,
): Promise<unknown> {
  const { storage } = engine;
  const found = await storage.find(id);
  if (part === 'doc' || part === 'meta') {
    // Inside a state, the steps that have ended have left their data in the checkpoint.
    const run = found.current.failure ? undefined : (await storedRunOf(engine, found.current))?.run;
    if (run) return part === 'doc' ? run.frame.data![0] : run.props.meta;
    return part === 'doc' ? decode(await storage.currentDoc(found)) : metaOf(found.current.context);
  }
  if (part === 'pushed') return dataAt(engine, id, 0);
  const message = (await storage.durable('A message').messages(id)).find((each) => each.seq === seq);
  if (!message) throw new DuctedError('NOT_FOUND', `The document has no message ${seq}.`);
  return decode(message.payload);
}

/** What the entry at `seq` changed in the data and in the meta. */
export async function changesAt(engine: Engine, id: string, seq: number): Promise<ChangeList> {
  const { history } = await details(engine, id);
  const [before, after] = [history[seq - 1], history[seq]];
  if (!before || !after) throw new DuctedError('NOT_FOUND', `The document has no transition ${seq}.`);
  const inData =
    before.docAt === after.docAt
      ? { changes: [], hasMore: false }
      : changesBetween(await dataAt(engine, id, before.docAt), await dataAt(engine, id, after.docAt));
  const contextOf = ({ context }: HistoryEvent): unknown => ({
    ctx: { meta: metaOf(unpackContext(context, (at) => history[at]!.texts!).context) },
  });
  const inMeta = changesBetween(contextOf(before), contextOf(after));
  return { changes: [...inData.changes, ...inMeta.changes], hasMore: inData.hasMore || inMeta.hasMore };
}

/** The events that have not been undone, newest first. */
function wayOf({ current, history }: Details): HistoryEvent[] {
  const way = [];
  for (let event = history[current.headSeq]; event; event = history[event.previous ?? -1]) way.push(event);
  return way;
}

async function dataAt(engine: Engine, id: string, seq: number): Promise<unknown> {
  const text = await documentAt(engine, id, seq);
  if (text === undefined)
    throw new DuctedError('NOT_FOUND', 'The store no longer has that version of the data.');
  return decode(text);
}
