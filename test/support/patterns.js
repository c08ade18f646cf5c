// Patterns for `t.match`.

/** Matches a list of these items and no more. A plain array as a pattern also accepts a longer list. */
export function exactly(...items) {
  return Object.assign({ length: items.length }, items);
}
