import { inRootContext } from '../async-context.js';

const MAX_COUNT = 1000;
const MAX_CHARACTERS = 32_000_000;

interface Request<Item, Answer> {
  readonly item: Item;
  readonly resolve: (answer: Answer) => void;
  readonly reject: (error: unknown) => void;
}

/**
 * Makes a function of one item out of a function of many. Items that come while a batch is under way make up the next,
 * so the busier it is, the more of them share a sync or a round trip. No batch holds one id twice:
 * a second item waits for the next batch, or with `isRead`, shares the first one's answer.
 */
export function batched<Item, Answer>(
  many: (items: Item[]) => Promise<Answer[] | void>,
  idOf: (item: Item) => string,
  sizeOf: (item: Item) => number = () => 0,
  isRead = false,
): (item: Item) => Promise<Answer> {
  let waiting: Request<Item, Answer>[] = [];
  /** The reads that may still be shared. One under way may be older than what its next caller knows. */
  let unsent = new Map<string, Promise<Answer>>();
  let head = 0;
  let busy = false;

  const nextBatch = (): Request<Item, Answer>[] => {
    const batch = new Map<string, Request<Item, Answer>>();
    const repeated: Request<Item, Answer>[] = [];
    for (let size = 0, left = MAX_COUNT; head < waiting.length && left && size < MAX_CHARACTERS; left--) {
      const request = waiting[head++]!;
      if (batch.has(idOf(request.item))) repeated.push(request);
      else batch.set(idOf(request.item), request);
      size += sizeOf(request.item);
      if (isRead) unsent.delete(idOf(request.item));
    }
    for (const request of repeated.reverse()) waiting[--head] = request;
    // Not at every batch, which would take quadratic time over a million items.
    if (head * 2 >= waiting.length) [waiting, head] = [waiting.slice(head), 0];
    // An old Map would keep its deleted entries alive through the young collections.
    if (!waiting.length) unsent = new Map();
    return [...batch.values()];
  };

  const send = async (): Promise<void> => {
    const batch = nextBatch();
    try {
      const answers = await many(batch.map(({ item }) => item));
      batch.forEach(({ resolve }, place) => resolve(answers?.[place] as Answer));
    } catch (error) {
      // Those behind it would meet the same fault, one batch after another, each after the same wait.
      for (const { reject } of [...batch, ...waiting.slice(head)]) reject(error);
      [waiting, head] = [[], 0];
      unsent.clear();
    }
    // After this turn of the event loop, so that what the answers set off gets into the same batch.
    if (waiting.length) setImmediate(() => void send());
    else busy = false;
  };

  const ask = (item: Item): Promise<Answer> =>
    new Promise((resolve, reject) => {
      waiting.push({ item, resolve, reject });
      if (!busy) inRootContext(() => setImmediate(() => void send()));
      busy = true;
    });
  if (!isRead) return ask;
  return (item) => unsent.get(idOf(item)) ?? unsent.set(idOf(item), ask(item)).get(idOf(item))!;
}
