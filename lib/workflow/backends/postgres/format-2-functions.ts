// The functions through which format 2 is written, so that each change is one round trip.
import { MAX_UNUSED_MESSAGES } from '../../model/ports.js';
import { WRITE } from './format-2-write.js';

/** The SQLSTATE that a change raises in a transaction that is not READ COMMITTED. */
export const ISOLATION_STATE = 'DU002';

/** The first keys of advisory locks: "ducg" and "duct" in ASCII. */
const GROUP_LOCKS = 0x64756367;
const TALLY_LOCKS = 0x64756374;

// A session keeps a function's plans, and one that was made for an empty table would scan it for ever.
const PLPGSQL = 'LANGUAGE plpgsql SET enable_seqscan = off';

const IN_GROUP = `group_name = name AND workflow = flow AND status = 'running'`;

// Each change locks its groups first, then its rows in the order of their ids, so that none can deadlock.
const HELPERS = `
  -- Groups share 1,024 locks, since a server has room for only some thousands.
  CREATE FUNCTION ducted.begin_change(known integer, flow text, groups text[]) RETURNS void LANGUAGE plpgsql AS $$
  BEGIN
    -- At a stricter level, it would not see what was done by whoever had a lock before it.
    IF current_setting('transaction_isolation') <> 'read committed' THEN
      RAISE 'not read committed' USING ERRCODE = '${ISOLATION_STATE}';
    END IF;
    PERFORM ducted.expect_format(known);
    IF cardinality(groups) > 0 THEN
      PERFORM pg_advisory_xact_lock(${GROUP_LOCKS}, key)
      FROM (SELECT DISTINCT hashtext(flow || name) & 1023 AS key FROM unnest(groups) AS name ORDER BY 1) AS keys;
    END IF;
  END $$;

  CREATE FUNCTION ducted.job_of(d ducted.documents) RETURNS json LANGUAGE sql STABLE AS $$
    SELECT json_build_object(
      'id', d.id, 'version', d.version, 'lane', d.lane, 'dueAt', d.due_at, 'leased', d.leased, 'begun', d.begun
    )
  $$;

  -- Fills the free places of these groups, brings the tallies up to date, and gives the jobs of those that got a place.
  CREATE FUNCTION ducted.end_change(flow text, groups text[], places bigint, now_ms bigint, changes ducted.tally_change[])
  RETURNS json[] ${PLPGSQL} AS $$
  DECLARE
    name text;
    next_id text;
    free bigint;
    d ducted.documents;
    jobs json[] := '{}';
    own_shard integer := 0;
  BEGIN
    FOREACH name IN ARRAY groups LOOP
      SELECT places - count(*) INTO free FROM ducted.documents WHERE ${IN_GROUP} AND NOT blocked;
      WHILE free > 0 LOOP
        SELECT id INTO next_id FROM ducted.documents WHERE ${IN_GROUP} AND blocked ORDER BY n LIMIT 1;
        EXIT WHEN NOT FOUND;
        UPDATE ducted.documents SET blocked = false, due_at = CASE WHEN leased THEN due_at ELSE greatest(due_at, now_ms) END
        WHERE workflow = flow AND id = next_id RETURNING * INTO d;
        IF NOT d.leased AND d.waits_for IS NULL THEN
          changes := changes || (d.status, true, d.state, -1)::ducted.tally_change;
          changes := changes || (d.status, false, d.state, 1)::ducted.tally_change;
        END IF;
        jobs := jobs || ducted.job_of(d);
        free := free - 1;
      END LOOP;
    END LOOP;
    IF cardinality(changes) > 0 THEN
      WHILE NOT pg_try_advisory_xact_lock(${TALLY_LOCKS}, own_shard) LOOP
        own_shard := own_shard + 1;
      END LOOP;
      INSERT INTO ducted.tallies AS tally
      SELECT flow, status, waiting, state, own_shard, sum(count) FROM unnest(changes)
      GROUP BY status, waiting, state HAVING sum(count) <> 0
      ON CONFLICT (workflow, status, waiting, state, shard) DO UPDATE SET count = tally.count + excluded.count;
    END IF;
    RETURN jobs;
  END $$;

  -- Deletes records that the caller has locked, with all that belongs to them.
  CREATE FUNCTION ducted.delete_documents(flow text, ids text[]) RETURNS ducted.tally_change[] ${PLPGSQL} AS $$
  DECLARE
    numbers bigint[];
    changes ducted.tally_change[];
  BEGIN
    WITH gone AS (DELETE FROM ducted.documents WHERE workflow = flow AND id = ANY (ids) RETURNING *)
    SELECT array_agg(n), array_agg((status, waits_for IS NOT NULL OR blocked, state, -1)::ducted.tally_change)
      FILTER (WHERE NOT leased OR lane IS NULL)
    INTO numbers, changes FROM gone;
    DELETE FROM ducted.history WHERE document = ANY (numbers);
    DELETE FROM ducted.messages WHERE document = ANY (numbers);
    DELETE FROM ducted.checkpoints WHERE document = ANY (numbers);
    RETURN changes;
  END $$;`;

// Each takes the caller's format, the workflow, its groupConcurrency and the time, and gives { result, jobs }.
const CHANGE = 'known integer, flow text, places bigint, now_ms bigint';

const SEND = `
  -- The result is the outcome of each message.
  CREATE FUNCTION ducted.send_messages(${CHANGE}, messages json) RETURNS json ${PLPGSQL} AS $$
  DECLARE
    m record;
    d ducted.documents;
    wakes boolean;
    outcomes text[] := array_fill('stored'::text, ARRAY[json_array_length(messages)]);
    jobs json[] := '{}';
  BEGIN
    PERFORM ducted.begin_change(known, flow, ARRAY(
      SELECT name FROM json_to_recordset(messages) AS given (id text),
      LATERAL (SELECT group_name AS name FROM ducted.documents WHERE workflow = flow AND id = given.id LIMIT 1) AS found
      WHERE name IS NOT NULL
    ));
    FOR m IN
      SELECT * FROM json_to_recordset(messages)
        AS (place integer, id text, name text, payload text, "sentAt" bigint, "messageId" text)
      ORDER BY id COLLATE "C", place
    LOOP
      SELECT * INTO d FROM ducted.documents WHERE workflow = flow AND id = m.id FOR UPDATE;
      IF NOT FOUND THEN
        outcomes[m.place] := 'missing';
      ELSIF EXISTS (SELECT FROM ducted.messages WHERE document = d.n AND message_id = m."messageId") THEN
        outcomes[m.place] := 'repeated';
      ELSIF d.status = 'finished' THEN
        outcomes[m.place] := 'finished';
      ELSIF d.received >= ${MAX_UNUSED_MESSAGES}
        AND (SELECT count(*) FROM ducted.messages WHERE document = d.n AND used_at IS NULL) >= ${MAX_UNUSED_MESSAGES} THEN
        outcomes[m.place] := 'full';
      ELSE
        INSERT INTO ducted.messages VALUES (d.n, d.received, m.name, m."messageId", m."sentAt", NULL, m.payload);
        wakes := NOT d.leased AND d.waits_for = 'message' AND m."sentAt" < d.due_at;
        IF wakes THEN
          d.due_at := m."sentAt";
        END IF;
        UPDATE ducted.documents SET received = received + 1, due_at = d.due_at WHERE workflow = flow AND id = m.id;
        IF wakes AND d.lane IS NOT NULL AND NOT d.blocked THEN
          jobs := jobs || ducted.job_of(d);
        END IF;
      END IF;
    END LOOP;
    RETURN json_build_object('result', outcomes, 'jobs', jobs);
  END $$;`;

const DELETE = `
  CREATE FUNCTION ducted.remove_record(${CHANGE}, wanted text, expected bigint) RETURNS json ${PLPGSQL} AS $$
  DECLARE
    groups text[] := array_remove(ARRAY(SELECT group_name FROM ducted.documents WHERE workflow = flow AND id = wanted), NULL);
    ids text[];
  BEGIN
    PERFORM ducted.begin_change(known, flow, groups);
    ids := ARRAY(SELECT id FROM ducted.documents WHERE workflow = flow AND id = wanted AND version = expected FOR UPDATE);
    RETURN json_build_object(
      'result', cardinality(ids) > 0,
      'jobs', ducted.end_change(flow, groups, places, now_ms, ducted.delete_documents(flow, ids))
    );
  END $$;

  -- The result is the ids of one page. A row that somebody is writing is not for pruning.
  CREATE FUNCTION ducted.prune_records(${CHANGE}, until_ms bigint, after_id text, page integer) RETURNS json ${PLPGSQL} AS $$
  DECLARE
    ids text[];
  BEGIN
    PERFORM ducted.begin_change(known, flow, '{}');
    ids := ARRAY(
      SELECT id FROM ducted.documents
      WHERE workflow = flow AND id > after_id AND status = 'finished' AND updated_at <= until_ms
      ORDER BY id LIMIT page FOR UPDATE SKIP LOCKED
    );
    RETURN json_build_object(
      'result', ids,
      'jobs', ducted.end_change(flow, '{}', places, now_ms, ducted.delete_documents(flow, ids))
    );
  END $$;`;

export const FUNCTIONS = HELPERS + WRITE + SEND + DELETE;
