// Stands in for debug.ts where Node itself loads the package. Loading debug takes a third of the time of
// `import 'ducted'`, so it is put off while there is nothing to log.
import type Debug from 'debug';
import { requireDebug } from './require.node.js';

/** Each run asks for `names`, and reading the environment is slow. A process that asks so often loads debug anyway. */
const MAX_LOOKS = 10_000;
let looks = 0;

export function createDebug(namespace: string): Debug.Debugger {
  return load()(namespace);
}

Object.defineProperty(createDebug, 'names', {
  configurable: true,
  // `debug.enable()` also sets DEBUG, so a program that calls it later is noticed too.
  get: () => (process.env.DEBUG || ++looks > MAX_LOOKS ? load().names : []),
});

/** From here on, `createDebug` inherits the real `names`. */
function load(): typeof Debug {
  const debug = requireDebug() as typeof Debug;
  Reflect.deleteProperty(createDebug, 'names');
  Object.setPrototypeOf(createDebug, debug);
  return debug;
}
