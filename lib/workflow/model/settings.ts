import { assertArgument, checkCount, checkFunction, checkOptions, checkRange } from '../../base/checks.js';
import type { Queue, SimpleQueue, SimpleStore, Store } from './ports.js';

type Logger = (message: string) => void;

export interface WorkflowOptions {
  /** Where documents, states and history are kept. Default: `sqlite('.ducted/NAME.db')`. */
  store?: Store;
  /** Where the documents live, if they are also needed outside the workflow. */
  docStore?: SimpleStore;
  /** Where states and history are kept, instead of `store`. */
  stateStore?: Store | SimpleStore;
  /** What brings work to workers. Default: they ask the store. */
  queue?: Queue | SimpleQueue;
  /** Default: `'initial'`. */
  initialState?: string;
  /** Default: `'error'`. */
  errorState?: string;
  /** The states in which documents end. With it, a transition to any other state that has none is an error at start-up. */
  finalStates?: readonly string[];
  /** With a `docStore` alone, the property of the document that holds its state. Default: `'state'`. */
  embedStateInDocProp?: string;
  /** Told of each transition, and of `this.log(…)`. */
  info?: Logger;
  /** Told of failures and faults. Default: standard error, for those that no listener hears. */
  error?: Logger;
  /** Told of each step of the protocol. Default: `DEBUG=ducted:workflow`. */
  verbose?: Logger;
  /** How many documents this process works on at once. Default: 10. */
  concurrency?: number;
  /** How many documents of one group may be under way at once, across all workers. Default: 1. */
  groupConcurrency?: number;
  /** How long a worker may be silent before its documents are taken over. Default: 30,000. */
  leaseMs?: number;
  /** The states that this process works on, or `false` for none. Default: all. */
  work?: boolean | readonly string[];
  /** The largest document, as stored. Default: 16 MiB. */
  maxDocBytes?: number;
  /** Whether a failure undoes the transitions before it, newest first. Default: `true` for `durable`, else `false`. */
  undoOnFailure?: boolean;
}

const DEFAULTS = {
  initialState: 'initial',
  errorState: 'error',
  embedStateInDocProp: 'state',
  concurrency: 10,
  groupConcurrency: 1,
  leaseMs: 30_000,
  work: true as boolean | readonly string[],
  maxDocBytes: 16 * 2 ** 20,
  undoOnFailure: false,
};

export const WORKFLOW_OPTIONS = [
  ...Object.keys(DEFAULTS),
  'finalStates',
  'store',
  'docStore',
  'stateStore',
  'queue',
  'info',
  'error',
  'verbose',
];

export type Settings = Readonly<WorkflowOptions & typeof DEFAULTS>;

/** Checks the options, and fills in the defaults. */
export function settingsOf(options: WorkflowOptions): Settings {
  checkOptions('workflow()', options, WORKFLOW_OPTIONS);
  const given = Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined));
  const settings: Settings = { ...DEFAULTS, ...given };
  const { store, docStore, stateStore, queue, work } = settings;
  for (const key of ['initialState', 'errorState', 'embedStateInDocProp'] as const)
    checkStorableName(`workflow(): ${key}`, settings[key]);
  const { finalStates = [] } = settings;
  assertArgument(Array.isArray(finalStates), 'workflow(): finalStates', 'an array of states', finalStates);
  for (const state of finalStates) checkStorableName('workflow(): each of finalStates', state);
  for (const key of ['info', 'error', 'verbose'] as const)
    if (key in given) checkFunction(`workflow(): ${key}`, settings[key]);
  checkRange('workflow(): concurrency', settings.concurrency, 1, 10_000);
  checkCount('workflow(): concurrency', settings.concurrency);
  checkRange('workflow(): groupConcurrency', settings.groupConcurrency, 1);
  checkCount('workflow(): groupConcurrency', settings.groupConcurrency);
  checkCount('workflow(): maxDocBytes', settings.maxDocBytes);
  const { undoOnFailure } = settings;
  assertArgument(typeof undoOnFailure === 'boolean', 'workflow(): undoOnFailure', 'a boolean', undoOnFailure);
  checkRange('workflow(): leaseMs', settings.leaseMs, 10);
  assertArgument(
    typeof work === 'boolean' || Array.isArray(work),
    'workflow(): work',
    'true, false or an array of states',
    work,
  );
  assertArgument(
    !store || has(store, 'open'),
    'workflow(): store',
    'a store such as sqlite(path) or memory()',
    store,
  );
  assertArgument(
    !docStore || has(docStore, 'load', 'save'),
    'workflow(): docStore',
    '{ load, save }',
    docStore,
  );
  assertArgument(
    !stateStore || has(stateStore, 'open') || has(stateStore, 'load', 'save'),
    'workflow(): stateStore',
    '{ load, save }',
    stateStore,
  );
  assertArgument(
    !queue || has(queue, 'open') || has(queue, 'push', 'pop'),
    'workflow(): queue',
    'bullmq(url) or { push, pop }',
    queue,
  );
  assertArgument(
    !store || !stateStore,
    'workflow(): stateStore',
    'left out when there is a store',
    stateStore,
  );
  const isShared = docStore && docStore === stateStore && !isFullBackend(stateStore);
  assertArgument(!isShared, 'workflow(): stateStore', 'another store than docStore, or left out', stateStore);
  return settings;
}

/** One with `load` and `save`, or `push` and `pop`, is the user's own even if it has an `open`, unless it has a `pollMs`. */
export function isFullBackend(backEnd: object): backEnd is Store & Queue {
  return 'pollMs' in backEnd || !(has(backEnd, 'load', 'save') || has(backEnd, 'push', 'pop'));
}

/** Every back end can keep such a name, and keep it apart from any other. */
export function checkStorableName(what: string, name: unknown): asserts name is string {
  const fits =
    typeof name === 'string' && name && Buffer.byteLength(name) <= 512 && !/[\0\p{Cs}]/u.test(name);
  assertArgument(fits, what, 'well-formed text of 1 to 512 bytes, with no NUL', name);
}

function has(value: unknown, ...methods: string[]): boolean {
  return methods.every((method) => typeof (Object(value) as Record<string, unknown>)[method] === 'function');
}
