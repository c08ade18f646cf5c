/** The SQLSTATE that `ducted.expect_format` raises, with the database's format as its detail. */
export const NEWER_FORMAT_STATE = 'DU001';

/** Takes an empty schema to format 1. It has been released, and never changes. */
export const FORMAT_1 = `CREATE TABLE ducted.migrations (
     format integer PRIMARY KEY,
     applied_at timestamptz NOT NULL DEFAULT now()
   );
   CREATE TABLE ducted.documents (
     n bigint GENERATED ALWAYS AS IDENTITY,
     workflow text COLLATE "C" NOT NULL,
     id text COLLATE "C" NOT NULL,
     version bigint NOT NULL,
     state text COLLATE "C" NOT NULL,
     status text NOT NULL,
     lane text COLLATE "C",
     due_at bigint NOT NULL,
     leased boolean NOT NULL,
     updated_at bigint NOT NULL,
     doc_at integer NOT NULL,
     detail text NOT NULL,
     PRIMARY KEY (workflow, id)
   );
   -- It does not begin with the workflow, so that stale statistics cannot make it look fit for finding an id.
   CREATE INDEX documents_due ON ducted.documents (lane, workflow, leased, due_at) WHERE lane IS NOT NULL;
   CREATE TABLE ducted.history (
     document bigint NOT NULL,
     seq integer NOT NULL,
     detail text NOT NULL,
     doc text,
     PRIMARY KEY (document, seq)
   );

   CREATE FUNCTION ducted.expect_format(known integer) RETURNS boolean LANGUAGE plpgsql AS $$
   DECLARE
     newest integer := (SELECT max(format) FROM ducted.migrations);
   BEGIN
     IF newest > known THEN
       RAISE 'newer format' USING ERRCODE = '${NEWER_FORMAT_STATE}', DETAIL = newest;
     END IF;
     RETURN true;
   END $$;

   -- Gives the ids that were written. All callers lock rows in the order of their ids, so none can deadlock.
   -- A session keeps these plans, and one that was made for an empty table would scan it for ever.
   CREATE FUNCTION ducted.write(known integer, flow text, writes json) RETURNS SETOF text
   LANGUAGE plpgsql SET enable_seqscan = off AS $$
   DECLARE
     w record;
     written bigint;
   BEGIN
     PERFORM ducted.expect_format(known);
     FOR w IN
       SELECT * FROM json_to_recordset(writes) AS (
         id text, version bigint, state text, status text, lane text, "dueAt" bigint, leased boolean,
         "updatedAt" bigint, "docAt" integer, detail text, expected bigint, seq integer, entry text, doc text
       ) ORDER BY id COLLATE "C"
     LOOP
       IF w.expected IS NULL THEN
         INSERT INTO ducted.documents (workflow, id, version, state, status, lane, due_at, leased, updated_at, doc_at, detail)
         VALUES (flow, w.id, w.version, w.state, w.status, w.lane, w."dueAt", w.leased, w."updatedAt", w."docAt", w.detail)
         ON CONFLICT DO NOTHING RETURNING n INTO written;
       ELSE
         UPDATE ducted.documents
         SET version = w.version, state = w.state, status = w.status, lane = w.lane, due_at = w."dueAt",
           leased = w.leased, updated_at = w."updatedAt", doc_at = w."docAt", detail = w.detail
         WHERE workflow = flow AND id = w.id AND version = w.expected RETURNING n INTO written;
       END IF;
       CONTINUE WHEN written IS NULL;
       IF w.seq IS NOT NULL THEN
         INSERT INTO ducted.history VALUES (written, w.seq, w.entry, w.doc);
       END IF;
       RETURN NEXT w.id;
     END LOOP;
   END $$;`;
