import { State, type Call } from './model.js';
import { end } from './settle.js';
import { DuctedError } from '../base/errors.js';
import type { Frame } from './frame.js';
import { formatPath } from './path.js';

/** Ties a frame that `pipe.run(ctx)` made to the step that owns `ctx`. */
export function adopt(call: Call, guest: Frame): void {
  const frame = call.$$frame;
  if (call.$$state === State.Open) {
    (frame.rare.guests ??= []).push(guest);
    // So that the frame forgets its guests when the step ends.
    frame.plainAt = -1;
  } else if (call.$$state >= State.Done && !guest.halt) {
    const message = `run(ctx) in ${formatPath(call)} came after the step had ended. Start the child run first.`;
    guest.fail({ error: new DuctedError('STEP_ENDED', message), call });
  }
}

export function onGuestEnd(guest: Frame): void {
  // While the step has not returned, it may yet return a promise. Its frame asks again when it has.
  if (guest.up!.idle) endWithGuests(guest.parent!);
}

/** Ends a step that returned no promise, once a run that it started has failed or all have finished. */
export function endWithGuests(call: Call): void {
  const { guests } = call.$$frame.rare;
  if (call.$$state !== State.Open || !guests) return;
  const failed = guests.find((guest) => guest.ended && guest.failure);
  // The failure is now the step's, and is reported as that.
  failed?.run!.catch(() => {});
  if (failed || guests.every((guest) => guest.ended)) end(call, State.Closed, failed?.failure);
}
