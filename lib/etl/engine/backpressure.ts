/** A promise to await before sending more, or `undefined` if there is no need: a synchronous job makes no promises. */
export type Backpressure = Promise<void> | undefined;

/** Awaits `first`, then calls and awaits `work` until it meets no backpressure. */
export async function repeatAfter(first: Backpressure, work: () => Backpressure): Promise<void> {
  for (let pending = first; pending; pending = work()) await pending;
}
