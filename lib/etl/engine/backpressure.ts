/** A promise to await before sending more, or `undefined` if there is no need: a synchronous job makes no promises. */
export type Backpressure = Promise<void> | undefined;
