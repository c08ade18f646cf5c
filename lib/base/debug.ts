// The order matters: the first import prepares for the second.
import { takeRequireBack } from './lend-require.js';
import createDebug from 'debug';

takeRequireBack();

export { createDebug };
