// An in-memory server that speaks CouchDB's protocol. SIGUSR2 takes it off the network and SIGHUP brings it back, with its data.
import { createServer } from 'node:http';
import expressPouchDB from 'express-pouchdb';
import memory from 'pouchdb-adapter-memory';
import PouchDB from 'pouchdb-core';
import mapReduce from 'pouchdb-mapreduce';
import replication from 'pouchdb-replication';
import { strictly } from './couch-strict.js';

const InMemory = PouchDB.plugin(memory).plugin(mapReduce).plugin(replication).defaults({ adapter: 'memory' });
const app = expressPouchDB(InMemory, {
  mode: 'minimumForPouchDB',
  overrideMode: { include: ['routes/find', 'routes/compact'] },
  inMemoryConfig: true,
});
const server = createServer(strictly(app)).on('listening', () => console.log('ready to accept connections'));
const listen = () => server.listen(Number(process.argv[2]), '127.0.0.1');

process.on('SIGHUP', listen);
process.on('SIGUSR2', () => server.close(() => console.log('off the network')).closeAllConnections());
// Signal listeners do not keep a process alive.
setInterval(() => {}, 60_000);
listen();
