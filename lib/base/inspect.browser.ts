// Stands in for inspect.ts in browsers, whose consoles have no such hook.

export function inspectAs(): void {}
