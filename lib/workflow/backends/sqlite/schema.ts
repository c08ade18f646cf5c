/** The one at place N takes a file from format N to N + 1. One that has been released never changes. */
export const MIGRATIONS = [
  `CREATE TABLE documents (
     n INTEGER PRIMARY KEY,
     workflow TEXT NOT NULL,
     id TEXT NOT NULL,
     version INTEGER NOT NULL,
     state TEXT NOT NULL,
     status TEXT NOT NULL,
     lane TEXT,
     due_at INTEGER NOT NULL,
     leased INTEGER NOT NULL,
     updated_at INTEGER NOT NULL,
     doc_at INTEGER NOT NULL,
     detail TEXT NOT NULL,
     UNIQUE (workflow, id)
   );
   CREATE INDEX documents_due ON documents (workflow, leased, lane, due_at) WHERE lane IS NOT NULL;
   CREATE TABLE history (
     document INTEGER NOT NULL,
     seq INTEGER NOT NULL,
     detail TEXT NOT NULL,
     doc TEXT,
     UNIQUE (document, seq)
   );`,

  // Listings and tallies leave out the leased records, which are few and are found through `documents_due`.
  // So a worker that takes a document through several states updates them twice, not at each transition.
  // `documents_due` still fits the queries of format 1: an older process gets as far as a write, which names the cause.
  `ALTER TABLE documents ADD COLUMN begun INTEGER NOT NULL DEFAULT 0;
   ALTER TABLE documents ADD COLUMN waits_for TEXT;
   ALTER TABLE documents ADD COLUMN group_name TEXT;
   ALTER TABLE documents ADD COLUMN blocked INTEGER NOT NULL DEFAULT 0;
   ALTER TABLE documents ADD COLUMN received INTEGER NOT NULL DEFAULT 0;
   ALTER TABLE documents ADD COLUMN waiting INTEGER AS (waits_for IS NOT NULL OR blocked);
   DROP INDEX documents_due;
   CREATE INDEX documents_due ON documents (workflow, leased, lane, blocked, begun, due_at) WHERE lane IS NOT NULL;
   CREATE INDEX documents_group ON documents (workflow, group_name, blocked)
     WHERE group_name IS NOT NULL AND lane IS NOT NULL;
   CREATE INDEX documents_by_id ON documents (workflow, status, waiting, state, id) WHERE leased = 0 OR lane IS NULL;
   CREATE INDEX documents_by_push ON documents (workflow, status, waiting, state) WHERE leased = 0 OR lane IS NULL;

   CREATE TABLE messages (
     document INTEGER NOT NULL,
     seq INTEGER NOT NULL,
     name TEXT NOT NULL,
     message_id TEXT,
     sent_at INTEGER NOT NULL,
     used_at INTEGER,
     payload TEXT NOT NULL,
     UNIQUE (document, seq)
   );
   CREATE UNIQUE INDEX messages_by_id ON messages (document, message_id) WHERE message_id IS NOT NULL;
   CREATE INDEX messages_unused ON messages (document, seq) WHERE used_at IS NULL;
   CREATE TABLE checkpoints (
     document INTEGER NOT NULL,
     seq INTEGER NOT NULL,
     part TEXT NOT NULL,
     UNIQUE (document, seq)
   );

   CREATE TABLE tallies (
     workflow TEXT NOT NULL,
     status TEXT NOT NULL,
     waiting INTEGER NOT NULL,
     state TEXT NOT NULL,
     count INTEGER NOT NULL,
     PRIMARY KEY (workflow, status, waiting, state)
   ) WITHOUT ROWID;
   INSERT INTO tallies
     SELECT workflow, status, waiting, state, count(*) FROM documents WHERE leased = 0 OR lane IS NULL GROUP BY 1, 2, 3, 4;`,
];
