/** `sqlite:PATH`, a `postgres://` URL, or a pool of the pg package. */
export type Address = string | { connect(): Promise<unknown>; readonly totalCount: number };

export function isAddress(value: unknown): boolean {
  if (typeof value === 'string') return /^(sqlite:(?!(\/\/)?$)|postgres(ql)?:\/\/)/.test(value);
  const { connect, totalCount } = Object(value) as Record<string, unknown>;
  return typeof connect === 'function' && typeof totalCount === 'number';
}
