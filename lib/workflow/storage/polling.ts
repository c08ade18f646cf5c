import type { Job, OpenStore, Queue } from '../model/ports.js';

/** The store as its own queue: a worker asks it for due records when it has room, and every `pollMs`. */
export function pollingQueue(store: OpenStore, pollMs: number): Queue {
  return {
    async open({ concurrency, onBackendError }) {
      let wake: (() => void) | undefined;

      const consume = (
        lanes: readonly string[],
        take: (job: Job) => Promise<void>,
      ): (() => Promise<void>) => {
        const taken = new Set<string>();
        let stopped = false;
        let polling: Promise<void> | undefined;
        let again = false;

        const poll = async (): Promise<void> => {
          // One poll serves all the documents that have ended in this turn of the event loop.
          await new Promise(setImmediate);
          again = false;
          if (stopped || taken.size >= concurrency) return;
          // Those that are taken but not yet leased come up again.
          for (const job of await store.due(lanes, Date.now(), concurrency)) {
            if (stopped || taken.size >= concurrency || taken.has(job.id)) continue;
            taken.add(job.id);
            void take(job).then(() => (taken.delete(job.id), soon()));
          }
        };

        const soon = (): void => {
          again = true;
          polling ??= poll()
            .catch(onBackendError)
            .then(() => {
              polling = undefined;
              if (again && !stopped) soon();
            });
        };

        const timer = setInterval(soon, pollMs);
        (wake = soon)();
        return async () => {
          stopped = true;
          clearInterval(timer);
          await polling;
        };
      };

      return { consume, add: async () => wake?.(), close: async () => {} };
    },
  };
}
