// To `import` a CommonJS package, Node first scans it for its exports, which takes three times as long as this.
// The calls are written out, so that tools which trace the files of a deployment find the packages.
import { createRequire } from 'node:module';

const require = createRequire(import.meta.url);

export const requireDebug = (): unknown => require('debug');

export const requireEventEmitter = (): unknown => require('eventemitter3');
