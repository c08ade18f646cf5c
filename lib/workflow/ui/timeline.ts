import type { Details } from '../client/details.js';
import type { HistoryEvent } from '../model/document-state.js';
import type { Message } from '../model/ports.js';
import type { TimelineItem } from './protocol.js';

/** A document's transitions, attempts, waits and messages, oldest first. */
export function timelineOf({ history, messages }: Details): TimelineItem[] {
  const events = history.map((event, seq) => eventItem(event, seq, history[seq - 1]));
  const sent = messages.map(messageItem);
  // Events keep their order, even if the clocks of two workers disagree.
  const items: TimelineItem[] = [];
  for (const event of events) {
    while (items.length && sent[0] && sent[0].at <= event.at) items.push(sent.shift()!);
    items.push(event);
  }
  return [...items, ...sent];
}

function eventItem(event: HistoryEvent, seq: number, before?: HistoryEvent): TimelineItem {
  const { kind, from, to, start, end, error, selfTransition } = event;
  const titles = {
    push: 'Pushed',
    transition: from!,
    failure: `${from} failed`,
    play: `Played from ${to}`,
    rewind: error ? `Could not go back from ${from}` : `Taken back to ${to}`,
  };
  const mayHaveChanged = before && (before.docAt !== event.docAt || before.context !== event.context);
  return {
    key: `event ${seq}`,
    kind,
    title: titles[kind],
    note: kind === 'transition' && !selfTransition ? `→ ${to}` : undefined,
    at: end,
    tookMs: kind === 'push' || kind === 'play' ? undefined : end - start,
    error,
    seq: mayHaveChanged ? seq : undefined,
  };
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
