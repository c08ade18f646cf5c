import { join } from 'node:path';
import memoryStates from 'banzai-statestore-mem';
import { memory, sqlite } from 'ducted/workflow';
import fakeQueue from 'fake-queue';
import t from 'tap';
import { conformance, storeConformance } from '../support/conformance.js';
import { format2Conformance } from '../support/conformance-format-2.js';
import { callbackStore, onceQueue, promiseStore } from './fixtures/own.js';

const file = (t) => sqlite(join(t.testdir(), 'orders.db'));

await t.test('the sqlite store', (t) => storeConformance(t, file));
await t.test('the memory store', (t) => storeConformance(t, memory));

await t.test('workflows run on sqlite', (t) => conformance(t, (t) => ({ store: file(t) })));
await t.test('format 2 works on sqlite', (t) => format2Conformance(t, (t) => ({ store: file(t) })));
await t.test('format 2 works in memory', (t) => format2Conformance(t, () => ({ store: memory() })));
await t.test('workflows run in memory', (t) => conformance(t, () => ({ store: memory() })));
await t.test("workflows run on sqlite, with the user's doc store and queue", (t) =>
  conformance(t, (t) => ({ store: file(t), docStore: promiseStore(), queue: onceQueue() })),
);
await t.test("workflows run on the user's doc store, state store and queue", (t) =>
  conformance(t, () => ({ docStore: callbackStore(), stateStore: promiseStore(), queue: onceQueue() }), {
    lacks: ['listing'],
  }),
);
await t.test('workflows run with the state inside the document', (t) =>
  conformance(t, () => ({ docStore: callbackStore() }), { lacks: ['listing', 'sharing'] }),
);
await t.test("workflows run on Banzai's published plug-ins", (t) =>
  conformance(t, () => ({ docStore: callbackStore(), stateStore: memoryStates(), queue: fakeQueue() }), {
    lacks: ['listing'],
  }),
);
