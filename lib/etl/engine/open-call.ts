import { State, type Call } from '../../core/model.js';
import type { Emitter } from '../../core/emitter.js';
import { Kind } from '../../core/kind.js';
import { pipe } from '../../core/pipe.js';

/** Starts a step inside `parent` that stays under way until its call is ended. This is how observers see a stage. */
export function openCall(parent: Call, name: string, kind = Kind.Plain, listeners?: Emitter): Call {
  let opened: Call | undefined;
  const step = (call: unknown): void => {
    opened = call as Call;
    opened.$$state = State.Busy;
  };
  Object.defineProperty(step, 'name', { value: name });
  // Shielded, since an abort must not end a stage before it has closed what it opened.
  const shielded = kind | Kind.Shielded | Kind.Signal;
  // Only the frame of a pipe tells its listeners of its own start and end.
  const frame = parent.$$frame.child(parent, [step], shielded, () => {}, listeners && pipe());
  if (listeners) frame.rare.listeners = listeners;
  frame.start(true);
  return opened!;
}
