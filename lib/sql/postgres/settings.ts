import { AS_TEXT } from './decode.js';
import type { PooledClient } from './pooled-client.js';

const READ = `SELECT current_setting('DateStyle'), current_setting('extra_float_digits')`;
const WRITE = `SELECT set_config('DateStyle', $1, false), set_config('extra_float_digits', $2, false)`;

/**
 * Has the server write dates in ISO style and floats with every digit, whatever its own settings are. Resolves to the
 * function that puts them back, or to undefined if they were right already. Startup options would save this round
 * trip, but connection poolers refuse them, and a user's pool is connected already.
 */
export async function useExactOutput(pooled: PooledClient): Promise<(() => Promise<unknown>) | undefined> {
  const { client } = pooled;
  const { rows } = await pooled.run(() => client.query<[string, string]>({ text: READ, ...AS_TEXT }));
  const [dateStyle, floatDigits] = rows[0]!;
  if (dateStyle.startsWith('ISO') && Number(floatDigits) > 0) return;
  // 'ISO' alone leaves the order in which the server reads a day and a month.
  await pooled.run(() => client.query(WRITE, ['ISO', '3']));
  return () => client.query(WRITE, [dateStyle, floatDigits]);
}
