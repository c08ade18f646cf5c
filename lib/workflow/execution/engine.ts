import type { Definition } from '../definition/definition.js';
import type { Leases } from './lease.js';
import type { Reporter } from './reporter.js';
import type { Results } from '../storage/results.js';
import type { Settings } from '../model/settings.js';
import type { Storage } from '../storage/storage.js';

/** The parts of one open workflow, which the functions of the protocol work with. */
export interface Engine {
  readonly definition: Definition;
  readonly settings: Settings;
  readonly storage: Storage;
  readonly leases: Leases;
  readonly reporter: Reporter;
  readonly results: Results;
}
