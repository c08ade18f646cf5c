import type { DocumentState } from '../model/document-state.js';
import type { Engine } from './engine.js';

/** The paths of the steps that are under way, or at which the document will go on. */
export async function positionOf({ storage }: Engine, current: DocumentState): Promise<string[][]> {
  if (current.status === 'finished') return [];
  return (
    current.waiting?.map(({ path }) => path) ?? [[storage.workflow, current.failure?.state ?? current.state]]
  );
}
