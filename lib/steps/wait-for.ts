import { checkOptions } from '../base/checks.js';
import { inboxOf } from '../core/inbox.js';
import type { Adding, Opaque, Untyped } from '../core/inference.js';
import { CallState, type Receiver } from '../core/model.js';
import { checkName } from '../core/naming.js';
import { fail, settle } from '../core/settle.js';
import { MAY_BE_STORED } from '../core/stored.js';
import type { StepFunction } from '../core/types.js';
import { addKeys } from './assign.js';
import { defineHelper, type HelperCall } from './helper.js';
import { beginWait, journalForWait } from './wait.js';

/** A key that is known only at run time adds nothing to the type. */
type Received<Data, Key extends string> = string extends Key
  ? never
  : Adding<Data, Record<Key, Payload<Data, Key>>>;

/** A key that the data's type declares keeps its type. */
type Payload<Data, Key> = Key extends keyof Data ? Exclude<Data[Key], undefined> : unknown;

/**
 * Waits for the message that `run.send(name, payload)` gives, and puts the payload into `data[into]`, by default
 * `data[name]`. A message that came early is kept, and each is used once. To bound the wait, put `timeout` around it.
 *
 * @example
 * const run = pipe({ ask, answer: waitFor('approval'), ship }).run(order);
 * run.send('approval', { by: 'ada' });
 */
export function waitFor<Data = Untyped, Name extends string = string, Into extends string = Name>(
  name: Name,
  options: { into?: Into } = {},
): StepFunction<Data, Opaque<Received<Data, Into>>> {
  const { into = name } = checkOptions('waitFor()', options, ['into']);
  checkName(name, 'waitFor()');
  checkName(into, 'waitFor(): into');

  const use = (payload: unknown, call: HelperCall): void => {
    try {
      if (payload !== undefined) addKeys({ [into]: payload }, call);
      settle(call, CallState.Settled);
    } catch (error) {
      fail(call, error);
    }
  };

  const run = (call: HelperCall): void => {
    const journal = MAY_BE_STORED && journalForWait('waitFor', call);
    if (journal) return journal.wait({ for: 'message', name }, (payload) => use(payload, call));
    const { unused, receivers } = inboxOf(call.$$frame);
    const early = unused.findIndex((message) => message.name === name);
    if (early >= 0) return use(unused.splice(early, 1)[0]!.payload, call);
    const line = receivers.get(name) ?? new Set();
    const leave = (): boolean => line.delete(receiver);
    const receiver: Receiver = (payload) => {
      leave();
      endWait(() => use(payload, call));
    };
    receivers.set(name, line.add(receiver));
    const endWait = beginWait(call, leave, { for: 'message', name });
  };
  return defineHelper('waitFor', {}, run, 'waitFor');
}
