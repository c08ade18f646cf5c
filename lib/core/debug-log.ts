// What `DEBUG=ducted:*` prints. The only file that reads debug's own list of patterns, `names`.
import { createDebug } from '../base/debug.js';
import { fixedListeners, type Listeners, type ListenerTable } from './emitter.js';
import type { Origin, OwnListener } from './types.js';

/** Made when it is first needed, since in Node that is what loads debug. */
let logger: ReturnType<typeof createDebug> | undefined;

/** V8 keeps `createDebug` as a hash table until it is a prototype. This saves a synchronous run about 4%. */
const settings = Object.create(createDebug) as typeof createDebug;

/** Asked of every run, where `debug.enabled` would cost a synchronous one a tenth more. */
export const mayLog = (): boolean => settings.names.length > 0;

/** The listeners that write the log, if it is on. */
export function debugListeners(): Listeners | undefined {
  if (!mayLog()) return;
  const debug = (logger ??= createDebug('ducted:run'));
  if (!debug.enabled) return;
  const table: ListenerTable = {};
  for (const word of ['step:start', 'step:end', 'warn', 'reshape', 'retry']) {
    const log: OwnListener = (subject: unknown, { run, path, status, cause }: Origin) => {
      // Never the data, which may be secret.
      const detail = word.startsWith('step') ? (cause?.message ?? status) : subject;
      debug('run %d %s %s %o', run.id, word, path.join(' > '), detail ?? '');
    };
    table[`ducted:${word}`] = log;
  }
  return fixedListeners(table);
}
