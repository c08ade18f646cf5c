// To `import` a CommonJS package, Node first scans it for its exports, which takes three times as long as this.
// The calls are written out, so that tools which trace the files of a deployment find the packages.
import { createRequire } from 'node:module';

const requireHere = createRequire(import.meta.url);

/** Bun's bundler takes this build for Node's, and bundles only what a plain `require` names. */
function load(installed: () => unknown, bundled: () => unknown): unknown {
  try {
    return installed();
  } catch (error) {
    if (typeof require !== 'function') throw error;
    return bundled();
  }
}

export const requireDebug = (): unknown =>
  load(
    () => requireHere('debug'),
    () => require('debug'),
  );

export const requireEventEmitter = (): unknown =>
  load(
    () => requireHere('eventemitter3'),
    () => require('eventemitter3'),
  );
