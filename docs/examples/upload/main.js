// node docs/examples/upload/main.js
import { setTimeout as delay } from 'node:timers/promises';
import { uploadServer } from './server.js';

// Slow and unreliable on purpose, so that there is progress to watch and something to retry.
const { server } = uploadServer(() => delay(300, Math.random() < 0.25 ? 503 : undefined));
server.listen(0, '127.0.0.1', () => console.log(`Open http://127.0.0.1:${server.address().port}`));
