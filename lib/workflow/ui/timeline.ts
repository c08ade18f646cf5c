import { isDeepStrictEqual } from 'node:util';
import type { Details } from '../client/details.js';
import type { PastWait } from '../model/document-state.js';
import type { HistoryEvent } from '../model/history-event.js';
import type { Message } from '../model/ports.js';
import type { TimelineItem } from './protocol.js';
import { viewError } from './values.js';

/** A document's transitions, attempts, waits and messages, oldest first. */
export function timelineOf({ current, history, messages }: Details): TimelineItem[] {
  const events = [
    ...history.flatMap((event, seq) => [...waitItems(event.waited, seq), eventItem(history, seq)]),
    ...waitItems(current.waited, history.length),
  ];
  const sent = messages.map(messageItem);
  // Events keep their order, even if the clocks of two workers disagree.
  const items: TimelineItem[] = [];
  for (const event of events) {
    while (items.length && sent[0] && sent[0].at <= event.at) items.push(sent.shift()!);
    items.push(event);
  }
  return [...items, ...sent];
}

function eventItem(history: HistoryEvent[], seq: number): TimelineItem {
  const [before, event] = [history[seq - 1], history[seq]!];
  const { kind, from, to, start, end, error, selfTransition } = event;
  const titles = {
    push: 'Pushed',
    transition: from!,
    failure: `${from} failed`,
    play: `Played from ${to}`,
    rewind: error ? `Could not go back from ${from}` : `Taken back to ${to}`,
  };
  // A failure that has undone earlier states follows on from the entry before those.
  const restart = kind === 'failure' ? history[event.previous ?? -1]?.to : undefined;
  const undoneNote = restart && restart !== from ? `undone back to ${restart}` : undefined;
  const mayHaveChanged =
    before && (before.docAt !== event.docAt || !isDeepStrictEqual(before.context, event.context));
  return {
    key: `event ${seq}`,
    kind,
    title: titles[kind],
    note: kind === 'transition' && !selfTransition ? `→ ${to}` : undoneNote,
    at: end,
    tookMs: kind === 'push' || kind === 'play' ? undefined : end - start,
    error: error && viewError(error),
    seq: mayHaveChanged ? seq : undefined,
  };
}

/** `seq` is that of the entry that they led up to. */
function waitItems(waits: PastWait[] = [], seq: number): TimelineItem[] {
  return waits.map(({ for: reason, path, name, attempt, start, until, error }, index) => ({
    key: `wait ${seq} ${index}`,
    kind: reason === 'retry' ? 'attempt' : 'wait',
    title: {
      retry: `Attempt ${attempt} failed`,
      message: `Waiting for “${name}”`,
      sleep: 'Sleeping',
      group: 'Waiting for its turn',
      definition: 'Waiting for its definition',
    }[reason],
    note: path.slice(1).join(' › '),
    at: start,
    until,
    error: error && viewError(error),
  }));
}

function messageItem({ seq, name, sentAt, usedAt }: Message): TimelineItem {
  const note = usedAt === undefined ? 'not used yet' : 'used';
  return {
    key: `message ${seq}`,
    kind: 'message',
    title: `Message “${name}”`,
    note,
    at: sentAt,
    message: seq,
  };
}
