// Lets a run be stored between any two steps, and go on from there in another process. Workflows do the storing.
export { addressOfCall, pathInUndo } from './address.js';
export { Journal, type Outcome } from './journal.js';
export { Catalog, hasHelper, labelsOf, stepsIn, undoCatalog } from './labels.js';
export { revive, undosOfFrames } from './revive.js';
export {
  arrayOf,
  framesIn,
  List,
  Thrown,
  UserValue,
  type SavedChange,
  type SavedFrame,
  type SavedUndo,
} from './saved.js';
export type { Snapshot } from './snapshot.js';
export type { Program } from './state.js';
export type { Letter } from './waits.js';
