// debug calls `require('tty')` as it loads. In an ES module bundle by esbuild, that throws unless there is a global
// `require`. So one that gives Node's own modules is lent until debug has loaded. No other code runs in between.
const global = globalThis as { require?: unknown };
// oxlint-disable-next-line typescript/unbound-method -- it needs no `this`
const lent = 'require' in global ? undefined : globalThis.process?.getBuiltinModule;
if (lent) global.require = lent;

export function takeRequireBack(): void {
  if (lent) delete global.require;
}
