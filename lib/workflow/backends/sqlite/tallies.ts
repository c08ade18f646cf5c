import type { StateRecord } from '../../model/ports.js';
import type { SqliteFile } from './file.js';

/** What a row is counted under: `STATUS WAITING STATE`. It is null for a leased one, which the tallies leave out. */
export type Kind = string | null;

/** The kind of a row, in SQL. */
export const KIND = `iif(leased = 0 OR lane IS NULL, status || ' ' || waiting || ' ' || state, NULL)`;

export function kindOf({ state, status, waitsFor, leased, lane }: StateRecord, blocked: boolean): Kind {
  return leased && lane !== null ? null : `${status} ${waitsFor || blocked ? 1 : 0} ${state}`;
}

const ADD = `INSERT INTO tallies (workflow, status, waiting, state, count) VALUES (?, ?, ?, ?, ?)
  ON CONFLICT DO UPDATE SET count = count + excluded.count`;

/** What one transaction does to the tallies. Triggers would do that row by row, and slow every write by a fifth. */
export class TallyChanges {
  readonly #counts = new Map<string, number>();

  move(from: Kind, to: Kind): void {
    if (from !== null) this.#counts.set(from, (this.#counts.get(from) ?? 0) - 1);
    if (to !== null) this.#counts.set(to, (this.#counts.get(to) ?? 0) + 1);
  }

  store(file: SqliteFile, workflow: string): void {
    for (const [kind, count] of this.#counts) {
      const [status, waiting, ...state] = kind.split(' ');
      if (count) file.sql(ADD).run(workflow, status!, Number(waiting), state.join(' '), count);
    }
  }
}
