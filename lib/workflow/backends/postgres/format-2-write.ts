// The function that stores a batch of writes. It takes one statement for all of them: PostgreSQL prepares each partial
// index anew for each statement, which row by row was a third of its work.

// Every row is found through a LATERAL look-up that cannot be flattened, and then changed by its ctid. A plain join
// would scan a table that has grown since the plan was made.
const SETTINGS = 'SET enable_seqscan = off SET jit = off SET plan_cache_mode = force_generic_plan';

// New records are numbered in the order in which they were given.
const GIVEN = `
  SELECT *, CASE WHEN expected IS NULL THEN nextval('ducted.documents_n_seq') END AS new_n,
    "group" IS NOT NULL AND lane IS NOT NULL AS needs_place
  FROM json_to_recordset(writes) AS (
    id text, version bigint, state text, status text, lane text, "dueAt" bigint, leased boolean, "updatedAt" bigint,
    "docAt" integer, detail text, begun boolean, "waitsFor" text, "group" text, expected bigint,
    "expectedReceived" integer, seq integer, entry text, doc text, "partsFrom" integer, parts text[], used integer[]
  )`;

const BELONGINGS = 'w.id, w."updatedAt", w.seq, w.entry, w.doc, w."partsFrom", w.parts, w.used';

// One that was not running joins its group's line. The tallies need each record as it was.
const UPDATED = `
  UPDATE ducted.documents AS d
  SET version = w.version, state = w.state, status = w.status, lane = w.lane, due_at = w."dueAt", leased = w.leased,
    updated_at = w."updatedAt", doc_at = w."docAt", detail = w.detail, begun = w.begun IS TRUE,
    waits_for = w."waitsFor", blocked = w.needs_place AND (d.blocked OR d.lane IS NULL)
  FROM given AS w, LATERAL (
    SELECT ctid, version, received, ${tallyChange('documents', -1)} AS change
    FROM ducted.documents WHERE workflow = flow AND id = w.id LIMIT 1
  ) AS was
  WHERE w.expected IS NOT NULL AND d.ctid = was.ctid
    AND was.version = w.expected AND was.received = coalesce(w."expectedReceived", was.received)
  RETURNING d.n, was.change AS counted_out, ${tallyChange('d', 1)} AS counted_in, ${BELONGINGS}`;

const INSERTED = `
  INSERT INTO ducted.documents AS d OVERRIDING SYSTEM VALUE
  SELECT new_n, flow, id, version, state, status, lane, "dueAt", leased, "updatedAt", "docAt", detail,
    begun IS TRUE, "waitsFor", "group", needs_place, 0
  FROM given WHERE expected IS NULL ORDER BY id COLLATE "C"
  ON CONFLICT DO NOTHING RETURNING d.n, ${tallyChange('d', 1)} AS counted_in`;

// The parts that it deletes and those that it stores must differ, since one statement does both.
const DROPPED_PARTS = `
  DELETE FROM ducted.checkpoints WHERE ctid = ANY (ARRAY(
    SELECT old.ctid FROM written AS w, LATERAL (
      SELECT ctid FROM ducted.checkpoints WHERE document = w.n AND seq >= w."partsFrom" + cardinality(w.parts) OFFSET 0
    ) AS old WHERE w."partsFrom" IS NOT NULL
  ))`;

const STORED_PARTS = `
  INSERT INTO ducted.checkpoints
  SELECT n, "partsFrom" + place - 1, part FROM written, unnest(parts) WITH ORDINALITY AS added (part, place)
  ON CONFLICT (document, seq) DO UPDATE SET part = excluded.part`;

const USED_MESSAGES = `
  UPDATE ducted.messages AS m SET used_at = w."updatedAt"
  FROM written AS w, LATERAL (
    SELECT ctid, used_at FROM ducted.messages WHERE document = w.n AND seq = ANY (w.used) OFFSET 0
  ) AS found
  WHERE w.used IS NOT NULL AND found.used_at IS NULL AND m.ctid = found.ctid`;

/** `updates` are the ids of the writes that expect a version. The result is the ids that were written. */
export const WRITE = `
  CREATE FUNCTION ducted.write_records(
    known integer, flow text, places bigint, now_ms bigint, groups text[], updates text[], writes json
  ) RETURNS json LANGUAGE plpgsql ${SETTINGS} AS $$
  DECLARE
    ids text[];
    changes ducted.tally_change[];
  BEGIN
    PERFORM ducted.begin_change(known, flow, groups);
    -- A statement of its own, so that the next sees these rows as they will stay.
    PERFORM FROM (SELECT wanted FROM unnest(updates) AS wanted ORDER BY wanted COLLATE "C") AS sorted,
      LATERAL (SELECT FROM ducted.documents WHERE workflow = flow AND id = wanted FOR NO KEY UPDATE) AS locked;

    WITH given AS MATERIALIZED (${GIVEN}), updated AS (${UPDATED}), inserted AS (${INSERTED}),
    written AS MATERIALIZED (
      SELECT * FROM updated
      UNION ALL SELECT n, NULL, counted_in, ${BELONGINGS} FROM inserted JOIN given AS w ON w.new_n = n
    ),
    entries AS (INSERT INTO ducted.history SELECT n, seq, entry, doc FROM written WHERE seq IS NOT NULL),
    dropped_parts AS (${DROPPED_PARTS}), stored_parts AS (${STORED_PARTS}), used_messages AS (${USED_MESSAGES})
    SELECT coalesce(array_agg(id), '{}'),
      array_agg(counted_out) FILTER (WHERE counted_out IS NOT NULL) || array_agg(counted_in) FILTER (WHERE counted_in IS NOT NULL)
    INTO ids, changes FROM written;
    RETURN json_build_object('result', ids, 'jobs', ducted.end_change(flow, groups, places, now_ms, changes));
  END $$;`;

/** Counts a row in or out. It is null for a leased one, which the tallies leave out. */
function tallyChange(row: string, count: 1 | -1): string {
  return `CASE WHEN NOT ${row}.leased OR ${row}.lane IS NULL THEN
    (${row}.status, ${row}.waits_for IS NOT NULL OR ${row}.blocked, ${row}.state, ${count})::ducted.tally_change END`;
}
