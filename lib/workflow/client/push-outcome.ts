/** What `push` gives when it has a callback, as in Banzai. Each method returns the same object. */
export interface Outcome<Doc> {
  /** Calls `onFinished` with the finished document. */
  then(onFinished?: (doc: Doc) => unknown, onFailed?: (error: Error) => unknown): Outcome<Doc>;
  /** Calls `onFailed` if the document fails, or could not be pushed. */
  error(onFailed: (error: Error) => unknown): Outcome<Doc>;
}

/** `wait` is called only once somebody listens: a wait keeps the process alive, and asks the store. */
export function createOutcome<Doc>(wait: () => Promise<Doc>): Outcome<Doc> {
  let waiting: Promise<Doc> | undefined;
  const outcome: Outcome<Doc> = {
    // oxlint-disable-next-line unicorn/no-thenable
    then(onFinished, onFailed) {
      // A failure that nobody listens for is in the workflow's log.
      void (waiting ??= wait()).then(onFinished, onFailed ?? (() => {}));
      return outcome;
    },
    error: (onFailed) => outcome.then(undefined, onFailed),
  };
  return outcome;
}
