import { checkOptions } from '../../base/checks.js';
import { describeValue, DuctedError } from '../../base/errors.js';
import type { Engine } from '../execution/engine.js';
import type { Id } from '../model/document-state.js';
import { encode } from '../model/encoding.js';
import { MAX_UNUSED_MESSAGES, type NewMessage } from '../model/ports.js';
import { checkStorableName, type Settings } from '../model/settings.js';
import { checkId } from '../storage/storage.js';

export interface SendOptions {
  /** A later message to the document with the same id is dropped, so a sender may safely try again. */
  messageId?: string | number;
}

/** Checks and encodes at once, so that the caller may go on changing the payload. */
export function encodeMessage(
  { maxDocBytes }: Settings,
  id: Id,
  name: string,
  payload: unknown,
  options: SendOptions = {},
): Omit<NewMessage, 'sentAt'> {
  const { messageId } = checkOptions('send()', options, ['messageId']);
  checkId(id);
  checkStorableName('send(): the name', name);
  if (messageId !== undefined && !Number.isFinite(messageId))
    checkStorableName('send(): messageId', messageId);
  return {
    id: `${id}`,
    name,
    payload: encode(payload, 'payload', maxDocBytes),
    messageId: messageId?.toString(),
  };
}

/** Stores a message. The store makes the document due if it waits for one. */
export async function send({ storage }: Engine, message: Omit<NewMessage, 'sentAt'>): Promise<void> {
  storage.durable('send()');
  const outcome = await storage.send({ ...message, sentAt: Date.now() });
  const subject = `The document ${describeValue(message.id)}`;
  if (outcome === 'missing') throw storage.missing(message.id);
  if (outcome === 'finished') {
    throw new DuctedError('CONFLICT', `${subject} has finished, and takes no more messages.`);
  }
  if (outcome === 'full') {
    const problem = `${subject} holds ${MAX_UNUSED_MESSAGES} messages that no waitFor has used`;
    throw new DuctedError('INBOX_FULL', `${problem}. Check the name ${describeValue(message.name)}.`);
  }
}
