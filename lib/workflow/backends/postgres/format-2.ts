import { FUNCTIONS } from './format-2-functions.js';

// Listings and tallies leave out the leased records, which are few and are found through `documents_due`.
// So a worker that takes a document through several states updates them twice, not at each transition.
// `id || ''` is an order that only its own index has, so stale statistics cannot make the primary key look fit for it.
const TABLES = `
  ALTER TABLE ducted.documents
    ADD begun boolean NOT NULL DEFAULT false,
    ADD waits_for text,
    ADD group_name text COLLATE "C",
    ADD blocked boolean NOT NULL DEFAULT false,
    ADD received integer NOT NULL DEFAULT 0;
  DROP INDEX ducted.documents_due;
  CREATE INDEX documents_due ON ducted.documents (leased, workflow, lane, blocked, begun, due_at) WHERE lane IS NOT NULL;
  CREATE INDEX documents_group ON ducted.documents (group_name, workflow, blocked, n)
    WHERE group_name IS NOT NULL AND status = 'running';
  CREATE INDEX documents_by_id ON ducted.documents (status, (waits_for IS NOT NULL OR blocked), state, workflow, (id || ''))
    WHERE NOT leased OR lane IS NULL;
  CREATE INDEX documents_by_push ON ducted.documents (status, (waits_for IS NOT NULL OR blocked), state, workflow, n)
    WHERE NOT leased OR lane IS NULL;

  CREATE TABLE ducted.messages (
    document bigint NOT NULL,
    seq integer NOT NULL,
    name text NOT NULL,
    message_id text COLLATE "C",
    sent_at bigint NOT NULL,
    used_at bigint,
    payload text NOT NULL,
    PRIMARY KEY (document, seq)
  );
  CREATE UNIQUE INDEX messages_by_id ON ducted.messages (document, message_id) WHERE message_id IS NOT NULL;
  CREATE INDEX messages_unused ON ducted.messages (document, seq) WHERE used_at IS NULL;
  CREATE TABLE ducted.checkpoints (
    document bigint NOT NULL,
    seq integer NOT NULL,
    part text NOT NULL,
    PRIMARY KEY (document, seq)
  );

  -- A count is the sum over its shards. Transactions that overlap write to different ones, so none waits for another.
  CREATE TABLE ducted.tallies (
    workflow text COLLATE "C" NOT NULL,
    status text NOT NULL,
    waiting boolean NOT NULL,
    state text COLLATE "C" NOT NULL,
    shard integer NOT NULL,
    count bigint NOT NULL,
    PRIMARY KEY (workflow, status, waiting, state, shard)
  ) WITH (fillfactor = 20);
  INSERT INTO ducted.tallies SELECT workflow, status, false, state, 0, count(*) FROM ducted.documents
    WHERE NOT leased OR lane IS NULL GROUP BY workflow, status, state;
  CREATE TYPE ducted.tally_change AS (status text, waiting boolean, state text, count integer);`;

// Whoever could use the tables of format 1 can go on. The sequence is read apart from an INSERT, which needs a right.
const RIGHTS = `
  GRANT USAGE ON SEQUENCE ducted.documents_n_seq TO PUBLIC;
  DO $$
  DECLARE
    given record;
  BEGIN
    FOR given IN
      SELECT privilege_type, CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END AS role
      FROM pg_class, aclexplode(coalesce(relacl, acldefault('r', relowner))) WHERE oid = 'ducted.documents'::regclass
    LOOP
      EXECUTE format('GRANT %s ON ducted.messages, ducted.checkpoints, ducted.tallies TO %s', given.privilege_type, given.role);
    END LOOP;
  END $$;`;

/** Takes a database from format 1 to 2. It leaves `ducted.write`, from which an older process learns that it is too old. */
export const FORMAT_2 = TABLES + RIGHTS + FUNCTIONS;
