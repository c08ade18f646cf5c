import { describeValue } from '../../base/errors.js';
import type { Engine } from '../execution/engine.js';
import { SimpleStoreAdapter } from '../storage/adapters/states.js';

/** Warns of running documents in states that the definition lacks, as after a deploy that renamed one. */
export async function warnOfStranded(engine: Engine): Promise<void> {
  const { definition, reporter, storage } = engine;
  for (const state of await candidates(engine)) {
    if (definition.of(state).length) continue;
    // One that is being rewound, or copied to the doc store, is running in any state.
    const records = await storage.store.list({ state, status: 'running', limit: 100 });
    const stranded = records.find(({ lane }) => lane === state);
    if (!stranded || definition.of(state).length) continue;
    const name = describeValue(state);
    const problem = `documents such as ${describeValue(stranded.id)} wait in the state ${name}, which this definition lacks`;
    reporter.warn(
      undefined,
      `${problem}. If it was renamed, add on(${name}, async () => {}, { next: NEW_NAME }).`,
    );
  }
}

async function candidates({ storage: { store }, definition, settings }: Engine): Promise<Set<string>> {
  if (store instanceof SimpleStoreAdapter) return new Set();
  if (store.tally)
    return new Set(
      (await store.tally()).filter(({ status }) => status === 'running').map(({ state }) => state),
    );
  // To look through the final states could take long, since they hold most documents.
  const final = [settings.errorState, ...definition.transitions.map(({ next }) => next)];
  return new Set((await store.counts()).map(([state]) => state).filter((state) => !final.includes(state)));
}
