import t from 'tap';
import { memory } from 'ducted/workflow';
import { conformance, storeConformance } from '../support/conformance.js';
import { couchFor } from './fixtures/couch.js';

const { store } = await couchFor(t);
// With no queue, each hand-over between workers waits for a poll.
const fresh = () => ({ ...store(), pollMs: 50 });

await t.test('CouchDB keeps the contract of a store', (t) => storeConformance(t, fresh));
await t.test('workflows run on CouchDB, with documents and states in one database', (t) =>
  conformance(t, () => {
    const both = fresh();
    return { docStore: both, stateStore: both };
  }),
);
await t.test('workflows run with CouchDB as the state store alone', (t) =>
  conformance(t, () => ({ stateStore: fresh() })),
);
await t.test('workflows run with CouchDB as the doc store beside another store', (t) =>
  conformance(t, () => ({ docStore: fresh(), store: memory() })),
);
await t.test('workflows run on CouchDB, with the state inside the document', (t) =>
  conformance(t, () => ({ docStore: fresh() }), { lacks: ['listing', 'sharing'] }),
);
