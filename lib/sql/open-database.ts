import type { Address } from './address.js';
import type { Database } from './database.js';
import { Postgres } from './postgres/database.js';
import { Sqlite } from './sqlite/database.js';

/** The database at an address. Nothing is opened before `connect`. */
export function openDatabase(address: Address): Database {
  const isSqlite = typeof address === 'string' && address.startsWith('sqlite:');
  return isSqlite ? new Sqlite(address.replace(/^sqlite:(\/\/)?/, '')) : new Postgres(address);
}
