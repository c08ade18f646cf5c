// The other side drops a repeated `ctx.key`. So an effect must never be undone while a later attempt has its key:
// before each undo, the record says that the key is used up, and a worker that can no longer write it undoes nothing.
import { Mutex } from '../../base/mutex.js';
import type { AnyStep, Call } from '../../core/internal.js';
import {
  addressOf,
  effectAround,
  undoDataOf,
  undosIn,
  type Compensation,
  type UndoSupervisor,
} from '../../steps/undo-supervisor.js';
import type { Effect, StoredUndo } from '../model/document-state.js';
import { encode } from '../model/encoding.js';
import type { Engine } from './engine.js';
import { undoIfUnclaimed } from './late-undo.js';
import type { Lease } from './lease.js';

/** The address of a handler as a whole, for the `undo` of its transition. */
export const WHOLE_HANDLER = '';

/** The `ctx.key` of an effect: that of its transition, and after each undo a new one. */
export function keyOf(transitionKey: string, generation: number): string {
  return generation ? `${transitionKey}:${generation}` : transitionKey;
}

/** The undoable effects of one attempt at a transition. */
export class Effects implements UndoSupervisor<Effect> {
  readonly #engine: Engine;
  readonly #lease: Lease;
  readonly #handler: unknown;
  readonly #key: string;
  /** By address: how often the effect has been undone. */
  #generations: Record<string, number>;
  /** By address without a round: how many effects stand. In a loop, that tells one round from the next. */
  #standing: Map<string, number> | undefined;
  #writes: Mutex | undefined;

  constructor(engine: Engine, lease: Lease, handler: unknown) {
    this.#engine = engine;
    this.#lease = lease;
    this.#handler = handler;
    this.#key = lease.current.key;
    this.#generations = lease.current.generations?.[this.#key] ?? {};
  }

  keyFor(call: Call): string {
    const { effect = this.effectAt(WHOLE_HANDLER), isUndo } = effectAround<Effect>(call) ?? {};
    // An undo gets its own key, so that it is not deduplicated against its step.
    return keyOf(this.#key, effect.generation) + (isUndo ? ':undo' : '');
  }

  effectAt(address: string): Effect {
    return { address, generation: this.#generations[address] ?? 0 };
  }

  begin(call: Call): Effect {
    const place = addressOf(call);
    return this.effectAt(`${place}@${this.#standing?.get(place) ?? 0}`);
  }

  onSuccess({ effect }: Compensation<Effect>): void {
    this.#count(effect, 1);
  }

  async mayUndo(compensation: Compensation<Effect>): Promise<boolean> {
    const { address, generation } = compensation.effect;
    const undo = this.store(compensation);
    const isStored = await this.#write(({ generations, undoing = [] }) => ({
      generations: {
        ...generations,
        [this.#key]: { ...generations?.[this.#key], [address]: generation + 1 },
      },
      undoing: [...undoing, undo],
    }));
    if (!isStored) return false;
    this.#generations = this.#lease.current.generations![this.#key]!;
    this.#count(compensation.effect, -1);
    return true;
  }

  onUndone({ effect }: Compensation<Effect>): Promise<unknown> {
    return this.#write(({ undoing = [] }) => {
      const left = undoing.filter(({ address }) => address !== effect.address);
      return { undoing: left.length ? left : undefined };
    });
  }

  onLateSuccess({ effect }: Compensation<Effect>, undo: () => Promise<void>): void {
    undoIfUnclaimed(this.#engine, this.#lease.current, this.#key, effect, undo);
  }

  /** As it is kept for another process to run. `doc` is the document's text, which need not be kept twice. */
  store(compensation: Compensation<Effect>, doc?: string): StoredUndo {
    const label = [...undosIn(this.#handler)].find(
      ([, undo]) => undo === (compensation.undo as AnyStep),
    )?.[0];
    try {
      const data = encode(undoDataOf(compensation), 'data', this.#engine.settings.maxDocBytes);
      return { ...compensation.effect, label, data: data === doc ? undefined : data };
    } catch {
      return { ...compensation.effect, label, isUnstorable: true };
    }
  }

  #count({ address }: Effect, change: number): void {
    const place = address.replace(/@\d+$/, '');
    this.#standing ??= new Map();
    this.#standing.set(place, (this.#standing.get(place) ?? 0) + change);
  }

  /** Gives false if the lease has ended. */
  async #write(patchFor: (current: Lease['current']) => Partial<Lease['current']>): Promise<boolean> {
    const lease = this.#lease;
    this.#writes ??= new Mutex();
    return this.#writes.run(async () => {
      if (lease.ended) return false;
      try {
        await lease.write({ ...patchFor(lease.current), leased: true });
        return true;
      } catch (error) {
        if (!lease.ended) this.#engine.reporter.onBackendError(error);
        // The write may have been stored all the same, so this worker no longer knows the record.
        lease.lose();
        return false;
      }
    });
  }
}
