// In a checkout of ducted, `npm ci` leaves better-sqlite3 unbuilt. This builds it for the examples that use SQLite.
// A program of your own needs nothing like it.
import { existsSync } from 'node:fs';

const script = new URL('../../.build/sqlite.js', import.meta.url);
if (existsSync(script)) await import(script.href);
