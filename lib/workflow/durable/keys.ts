// `ctx.key` in a run that has a journal. The other side drops a repeated key, so an effect that is undone gets a new one.
import { hash } from 'node:crypto';
import type { Call } from '../../core/internal.js';
import { addressOfCall, pathInUndo } from '../../journal/index.js';
import { addressOf } from '../../steps/undo-supervisor.js';
import { keyOf, WHOLE_HANDLER } from '../execution/effects.js';
import type { DocumentState, Effect } from '../model/document-state.js';
import type { Undone } from './checkpoint.js';

/** An effect outlives its state, so it holds the key of that. */
export type KeyedEffect = Required<Effect>;

export type Generations = NonNullable<DocumentState['generations']>;

/** A UUID that depends on these values alone. */
export function deriveKey(...values: unknown[]): string {
  const hex = hash('sha256', JSON.stringify(values));
  return `${hex.slice(0, 8)}-${hex.slice(8, 12)}-8${hex.slice(12, 15)}-8${hex.slice(15, 18)}-${hex.slice(18, 30)}`;
}

/** The one key of an undo, or what gives each of its steps its own. */
export type UndoKeys = string | { keyFor(call: Call): string };

/** For an undo that runs by itself, as `back` has it do. `isWhole`: it is in a handler of `on()` or `from()`. */
export function undoKeysOf(effect: KeyedEffect, isWhole: boolean): UndoKeys {
  return isWhole ? handlerUndoKey(effect) : { keyFor: (call) => keyInUndo(effect, pathInUndo(call), []) };
}

const handlerUndoKey = ({ key, generation }: KeyedEffect): string => `${keyOf(key, generation)}:undo`;

function keyInUndo({ key, address, generation }: KeyedEffect, path: string, marks: unknown[]): string {
  return `${deriveKey(key, address, generation, path, marks)}:undo`;
}

export function withUndone(
  generations: Generations | undefined,
  undone: readonly Undone[],
): Generations | undefined {
  if (!undone.length) return generations;
  const merged = structuredClone(generations ?? {});
  for (const [key, address, generation] of undone) {
    const ofState = (merged[key] ??= {});
    ofState[address] = Math.max(ofState[address] ?? 0, generation);
  }
  return merged;
}

export function isUndone(
  { key, address, generation }: KeyedEffect,
  generations: Generations | undefined,
): boolean {
  return (generations?.[key]?.[address] ?? 0) > generation;
}

/** The keys of one run. */
export class Keys {
  /** All that the checkpoint is to hold, oldest first. */
  readonly undone: Undone[];
  readonly #key: string;
  readonly #isWhole: boolean;
  /** By address, in this state. */
  readonly #generations: Map<string, number>;
  /** In child runs, by address without a round: how many effects stand. */
  readonly #standing = new Map<string, number>();

  constructor({ key, generations }: DocumentState, undone: Undone[], isWhole: boolean) {
    this.undone = undone;
    this.#key = key;
    this.#isWhole = isWhole;
    this.#generations = new Map(Object.entries(withUndone(generations, undone)?.[key] ?? {}));
  }

  keyFor(call: Call): string {
    const { path, effects, undone } = addressOfCall<KeyedEffect>(call);
    if (this.#isWhole) {
      const [effect = undone ?? this.effectAt(WHOLE_HANDLER)] = effects;
      return effect === undone ? handlerUndoKey(effect) : keyOf(this.#key, effect.generation);
    }
    const marks = effects.map(({ address, generation }) => [address, generation]);
    return undone ? keyInUndo(undone, path, marks) : deriveKey(this.#key, path, marks);
  }

  effectAt(address: string): KeyedEffect {
    return { key: this.#key, address, generation: this.#generations.get(address) ?? 0 };
  }

  /** The effect of a call of `undoable`. */
  begin(call: Call): KeyedEffect {
    const { path, isInStep, undone } = addressOfCall<KeyedEffect>(call);
    const address = undone ? `${undone.address}${path}` : path;
    if (!isInStep) return this.effectAt(address);
    const place = `${address}${addressOf(call)}`;
    return this.effectAt(`${place}@${this.#standing.get(place) ?? 0}`);
  }

  onSuccess(effect: KeyedEffect): void {
    this.#count(effect, 1);
  }

  onUndo(effect: KeyedEffect): void {
    const { key, address, generation } = effect;
    this.undone.push([key, address, generation + 1]);
    if (key !== this.#key) return;
    this.#generations.set(address, generation + 1);
    this.#count(effect, -1);
  }

  #count({ address }: Effect, change: number): void {
    const place = address.replace(/@\d+$/, '');
    if (place !== address) this.#standing.set(place, Math.max(0, (this.#standing.get(place) ?? 0) + change));
  }
}
