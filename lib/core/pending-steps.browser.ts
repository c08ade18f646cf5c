// Stands in for pending-steps.ts in browsers: a page never runs out of work, so there is no moment to warn at.

export function track(): void {}

export function untrack(): void {}
