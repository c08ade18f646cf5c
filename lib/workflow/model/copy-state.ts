import type { DocumentState } from './document-state.js';

/**
 * A shallow copy, made for each write. A literal gives every copy one hidden class. Spreading gives a copy of a copy a new
 * one, and `Object.assign` makes a dictionary of so many fields: either slows a worker by a tenth.
 */
export function copyState(state: DocumentState): DocumentState {
  return {
    id: state.id,
    version: state.version,
    state: state.state,
    status: state.status,
    dueAt: state.dueAt,
    leased: state.leased,
    updatedAt: state.updatedAt,
    docAt: state.docAt,
    begun: state.begun,
    waitsFor: state.waitsFor,
    group: state.group,
    blocked: state.blocked,
    received: state.received,
    context: state.context,
    packed: state.packed,
    headSeq: state.headSeq,
    lastSeq: state.lastSeq,
    key: state.key,
    attempts: state.attempts,
    crashes: state.crashes,
    leaseOwner: state.leaseOwner,
    numericId: state.numericId,
    docId: state.docId,
    final: state.final,
    failure: state.failure,
    rewindTo: state.rewindTo,
    rewound: state.rewound,
    waiting: state.waiting,
    waited: state.waited,
    parts: state.parts,
    generations: state.generations,
    undoing: state.undoing,
    undosDone: state.undosDone,
    statusAfterSync: state.statusAfterSync,
  } satisfies Record<keyof DocumentState, unknown>;
}
