import { assertArgument } from '../../base/checks.js';
import { DuctedError, describeValue } from '../../base/errors.js';
import type { Database } from '../../sql/database.js';
import { isAddress, type Address } from '../../sql/address.js';
import { openDatabase } from '../../sql/open-database.js';
import type { Config } from '../context.js';
import type { Session } from '../engine/session.js';
import type { Stage } from '../engine/stage.js';

/** @internal A stage's share in the database that `db` names. The last stage of a run to let go closes it. */
export class SharedDatabase {
  readonly #stage: Stage;
  readonly #db: Address;
  #shared: Shared | undefined;

  constructor(stage: Stage, db: Address) {
    this.#stage = stage;
    this.#db = db;
  }

  /** Only after `open`. */
  get database(): Database {
    return this.#shared!.database;
  }

  /** Only with `create` is a missing SQLite file made. */
  open({ create }: { create: boolean }): Promise<void> {
    const { session, context } = this.#stage;
    const address = addressOf(this.#db, context.config);
    const ofRun = opened.get(session) ?? new Map<Address, Shared>();
    this.#shared = ofRun.get(address) ?? { database: openDatabase(address), users: 0 };
    this.#shared.users++;
    opened.set(session, ofRun.set(address, this.#shared));
    return this.database.connect(create, session.signal);
  }

  async close(): Promise<void> {
    if (this.#shared && --this.#shared.users === 0) await this.database.close();
  }
}

interface Shared {
  readonly database: Database;
  users: number;
}

const opened = new WeakMap<Session, Map<Address, Shared>>();

const FORMS = 'sqlite:PATH, a postgres:// URL or a pg pool';

/** @internal */
export function checkDb(what: string, db: unknown): void {
  assertArgument(typeof db === 'string' || isAddress(db), what, `a key of the config, ${FORMS}`, db);
}

/** @internal */
export function checkSql(what: string, sql: unknown): void {
  if (typeof sql !== 'string' || !sql.trim() || isAddress(sql))
    throw redactedArgumentError(what, 'a statement', sql);
}

/** @internal The error of `assertArgument`, for a value that may hold a password. */
export function redactedArgumentError(
  what: string,
  expected: string,
  value: unknown,
  hint = '',
): DuctedError {
  const found =
    typeof value === 'string' && /[^\w ./-]/.test(value) ? 'a string of another form' : describeValue(value);
  return new DuctedError('BAD_ARGUMENT', `${what} must be ${expected}, but it is ${found}.${hint}`);
}

function addressOf(db: Address, config: Config): Address {
  if (typeof db !== 'string' || isAddress(db)) return db;
  const value = Object.hasOwn(config, db) ? config[db] : undefined;
  if (isAddress(value)) return value as Address;
  if (Object.hasOwn(config, db)) throw redactedArgumentError(`config.${db}`, FORMS, value);
  const keys = Object.keys(config).join(', ') || 'no keys';
  throw redactedArgumentError(
    'The database',
    `a key of the config, ${FORMS}`,
    db,
    ` The config has: ${keys}.`,
  );
}
