#!/usr/bin/env node
import { main } from './main.js';
import { flush } from './terminal/output.js';

// Not a top-level await: Node would end the process over one that never settles, before main could say why.
void main(process.argv.slice(2)).then(async (code) => {
  await flush();
  // A script may have left a pool or a timer open.
  process.exit(code);
});
