/** What a worker has planned, as far as a transition needs to know. */
export interface Shift {
  /** Whether it is to go on with the document in that state, rather than hand it to the queue. */
  readonly shouldChain: (state: string) => boolean;
  /** Whether it is stopping, and wants the document handed back as soon as that loses nothing. */
  readonly isEnding: () => boolean;
}

/** For work that a client does itself. */
export const NO_SHIFT: Shift = { shouldChain: () => false, isEnding: () => false };
