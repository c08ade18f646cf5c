import { describeValue } from '../../base/errors.js';
import { MISFIT_MS } from '../durable/advance.js';
import { commitIfUnchanged } from '../execution/commit.js';
import type { Engine } from '../execution/engine.js';
import { parseRecord } from '../model/document-state.js';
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
    const fix = definition.isDurable
      ? 'They go on once a pipe that has that step is deployed.'
      : `If it was renamed, add on(${name}, async () => {}, { next: NEW_NAME }).`;
    reporter.warn(undefined, `${problem}. ${fix}`);
  }
}

/** Any more are tried within `MISFIT_MS`. */
const MAX_MISFITS = 5000;

/** Makes the documents that wait for their definition due: this may be it. */
export async function retryMisfits(engine: Engine): Promise<void> {
  const { definition, storage } = engine;
  const states = definition.states.filter((state) => definition.of(state).some(({ resumable }) => resumable));
  if (!states.length) return;
  const now = Date.now();
  const ids = (await storage.store.due(states, now + MISFIT_MS, MAX_MISFITS))
    .filter(({ leased, dueAt }) => !leased && dueAt > now)
    .map(({ id }) => id);
  const records = ids.length ? await storage.store.load(ids, false) : [];
  const misfits = records
    .flatMap((loaded) => (loaded ? parseRecord(loaded.record) : []))
    .filter(({ waiting }) => waiting?.[0]?.for === 'definition');
  await Promise.all(
    misfits.map(async ({ id }) => {
      const found = await storage.load(id);
      if (found?.current.waiting?.[0]?.for !== 'definition') return;
      await commitIfUnchanged(engine, found, { dueAt: now });
    }),
  );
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
