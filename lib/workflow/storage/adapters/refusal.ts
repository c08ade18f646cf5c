// Tells a store that is down, which is waited for, from one that will never take this document.
import { DuctedError, toError } from '../../../base/errors.js';
import { says } from './call.js';

const FOR_GOOD = [400, 403, 412, 413, 415, 422, 'forbidden', 'TOO_LARGE', 'NOT_STORABLE', 'BAD_ARGUMENT'];
const PASSING = [401, 408, 409, 429, 502, 503, 504, 'conflict', 'CONFLICT', 'CANNOT_CONNECT'];
const SYSTEM_FAULT = /\bE(CONN[A-Z]+|TIMEDOUT|PIPE|NOTFOUND|AI_AGAIN|BUSY|AGAIN|NOSPC|MFILE)\b/;
/** With the saves between them, a store that fails every other call at random looks like a refusal once in 8,000. */
const TRIES = 6;

/** A document cannot go into, or come out of, the user's store, however often that is tried. */
export class Refusal extends DuctedError {
  constructor(problem: string, cause: unknown) {
    const reason = toError(cause).message.replace(/\.$/, '');
    super('NOT_STORABLE', `${problem}: ${reason}. Mend the store or the document, and play it.`, { cause });
  }
}

/**
 * Calls `save`. Throws a `Refusal` if its error says that the document is at fault, or if it fails each time while
 * `saveUnchanged`, which saves what the store holds already, works.
 */
export async function saveOrRefuse<Result>(
  save: () => Promise<Result>,
  saveUnchanged: () => Promise<unknown>,
): Promise<Result> {
  for (let tries = 1; ; tries++) {
    try {
      return await save();
    } catch (reason) {
      const errors = [reason, (Object(reason) as Error).cause];
      const { code, message } = toError(reason) as NodeJS.ErrnoException;
      if (errors.some((error) => says(error, PASSING)) || SYSTEM_FAULT.test(`${code} ${message}`))
        throw reason;
      if (tries === TRIES || errors.some((error) => says(error, FOR_GOOD)))
        throw new Refusal('The store refused to save the document', reason);
      try {
        await saveUnchanged();
        // Twice at times, or a store that fails exactly every other call would pass for one that refuses.
        if (tries % 2 === 0) await saveUnchanged();
      } catch {
        throw reason;
      }
    }
  }
}
