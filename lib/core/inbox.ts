import { DuctedError } from '../base/errors.js';
import type { Frame, Inbox, Receiver } from './model.js';
import { outermostOf } from './path.js';

const MAX_UNUSED = 1000;

/** Gives a message to the step that has waited longest for it, or else keeps it. */
export function deliver(frame: Frame, name: string, payload: unknown): void {
  const { unused, receivers } = inboxOf(frame);
  const [receiver] = receivers.get(name) ?? [];
  if (receiver) return receiver(payload);
  if (unused.length >= MAX_UNUSED) {
    throw new DuctedError(
      'INBOX_FULL',
      `The run holds 1,000 messages that no waitFor has used. Check the name "${name}".`,
    );
  }
  unused.push({ name, payload });
}

/** Child runs share the inbox of the outermost run. */
export function inboxOf(frame: Frame): Inbox {
  return (outermostOf(frame).ensureExtras().inbox ??= {
    unused: [],
    receivers: new Map<string, Set<Receiver>>(),
  });
}
