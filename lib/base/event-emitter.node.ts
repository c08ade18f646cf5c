// Stands in for event-emitter.ts where Node itself loads the package.
import type * as Package from 'eventemitter3';
import { requireEventEmitter } from './require.node.js';

export const { EventEmitter } = requireEventEmitter() as typeof Package;
