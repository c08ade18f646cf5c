import { randomUUID } from 'node:crypto';

/**
 * A UUID of version 7: the time, and 74 random bits. Ids of one moment lie together in a store's indexes, so a commit
 * writes a few pages where random ones would each take their own.
 */
export function newId(): string {
  const time = Math.max(0, Date.now()).toString(16).padStart(12, '0');
  return `${time.slice(0, 8)}-${time.slice(8, 12)}-7${randomUUID().slice(15)}`;
}
