/** What `Slots` knows of one lane's worker. */
export interface Claimant {
  /** How many slots it has. */
  held: number;
  /** The last job that it got was for a new document, so its queue had none for work that has begun. */
  isOnNewWork: boolean;
}

interface Waiter {
  readonly since: number;
  readonly resolve: (granted: boolean) => void;
}

/** After this long a lane's queue may hold begun work again, whatever it had before. */
const RECHECK_MS = 1000;

/**
 * A worker's `concurrency`, shared by its lanes. A lane fetches a job only into a slot, so that a full worker leaves
 * jobs to others. Lanes with begun work are served first, and among equals the one that has fewest slots.
 */
export class Slots {
  readonly #waiters = new Map<Claimant, Waiter>();
  #free: number;

  constructor(count: number) {
    this.#free = count;
  }

  get isFull(): boolean {
    return this.#free === 0;
  }

  /** Resolves with false if the claim is withdrawn. A lane makes one claim at a time. */
  async acquire(lane: Claimant): Promise<boolean> {
    if (this.isFull) return new Promise((resolve) => this.#waiters.set(lane, { since: Date.now(), resolve }));
    this.#free--;
    lane.held++;
    return true;
  }

  withdraw(lane: Claimant): void {
    this.#waiters.get(lane)?.resolve(false);
    this.#waiters.delete(lane);
  }

  /** Whether a lane whose job has ended may use that slot for its next one. */
  mayKeep(lane: Claimant): boolean {
    const rival = this.#next(lane);
    if (!rival) return true;
    const lead = +this.#isUrgent(rival) - +!lane.isOnNewWork;
    return lead ? lead < 0 : rival.held >= lane.held;
  }

  release(lane: Claimant): void {
    lane.held--;
    const next = this.#next(lane) ?? lane;
    const waiter = this.#waiters.get(next);
    if (waiter) {
      this.#waiters.delete(next);
      next.held++;
      waiter.resolve(true);
    } else {
      this.#free++;
    }
  }

  /** Of those that are equal, it is the one that has waited longest. */
  #next(except: Claimant): Claimant | undefined {
    let best: Claimant | undefined;
    for (const lane of this.#waiters.keys()) {
      if (lane === except) continue;
      if (!best || (+this.#isUrgent(lane) - +this.#isUrgent(best) || best.held - lane.held) > 0) best = lane;
    }
    return best;
  }

  #isUrgent(lane: Claimant): boolean {
    return !lane.isOnNewWork || Date.now() - this.#waiters.get(lane)!.since > RECHECK_MS;
  }
}
