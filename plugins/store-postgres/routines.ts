/**
 * Whatever takes a lock is a procedure that ends in COMMIT. A plain statement commits only when the protocol's next
 * message arrives, and a process that is paused just before sending that would keep its locks.
 */

import { SHARDS } from '../../core/index.js';
import { INDEXED_BYTES, RING } from './tables.js';

/** The arguments of the advisory lock under which the format, the members and the leases change. */
export const STORE_LOCK = `hashtext('tmd'), hashtext(current_setting('search_path'))`;

/** Why a writer may not write, or null. The lock makes a takeover wait for the commits that have passed. */
const FENCE = `
  CREATE FUNCTION fence(_shard int, _token bigint, _after bigint, _seq bigint) RETURNS text LANGUAGE plpgsql AS $$
  BEGIN
    PERFORM FROM leases WHERE shard = _shard AND token = _token AND owner IS NOT NULL FOR SHARE;
    IF NOT FOUND THEN RETURN 'this process no longer has the lease on the stream'; END IF;
    IF _after <> _seq THEN RETURN 'another writer has changed the stream'; END IF;
    RETURN NULL;
  END $$;`;

/** Bytes travel in one blob, and rows point into it. */
const ROWS = `
  CREATE FUNCTION add_rows(_stream bigint, _rows jsonb, _blob bytea) RETURNS void LANGUAGE plpgsql AS $$
  DECLARE _item jsonb; _key bytea; _head bytea; _digest bytea;
  BEGIN
    IF _rows ? 'items' THEN
      WITH item AS (
        SELECT * FROM jsonb_to_recordset(_rows->'items') AS item(
          seq bigint, entry text, data text, part int, start_time bigint, arrival bigint, end_time bigint, span bigint,
          id text, proposer text, op text, topic text, was text, time bigint, previous bigint, moved_from bigint,
          erased boolean, request text, detail text, at int, size int)
      ), stored AS (
        INSERT INTO entries SELECT _stream, start_time, arrival, seq, end_time, span, part, id, proposer, entry, data
        FROM item WHERE part IS NOT NULL
      )
      INSERT INTO changes SELECT _stream, seq, time, previous, moved_from, erased IS TRUE, op, topic, was, request,
        entry, data, detail, substr(_blob, at, size) FROM item WHERE op IS NOT NULL;
    END IF;
    FOR _item IN SELECT jsonb_array_elements(_rows->'counts') LOOP
      INSERT INTO days VALUES (_stream, _item->>0, (_item->1)::bigint)
      ON CONFLICT (stream, date) DO UPDATE SET count = days.count + excluded.count;
      DELETE FROM days WHERE stream = _stream AND date = _item->>0 AND count = 0;
    END LOOP;
    FOR _item IN SELECT jsonb_array_elements(_rows->'records') LOOP
      _key := decode(_item->>'key', 'hex');
      _head := substr(_key, 1, ${INDEXED_BYTES});
      _digest := CASE WHEN _head = _key THEN '' ELSE sha256(_key) END;
      IF _item ? 'at' THEN
        INSERT INTO records
        VALUES (_stream, _head, _digest, _key, substr(_blob, (_item->'at')::int, (_item->'size')::int))
        ON CONFLICT (stream, head, digest) DO UPDATE SET value = excluded.value;
      ELSE
        DELETE FROM records WHERE stream = _stream AND head = _head AND digest = _digest;
      END IF;
    END LOOP;
  END $$;`;

const WRITES = `
  CREATE FUNCTION apply_order(_order jsonb, _blob bytea, _attempt bigint) RETURNS text LANGUAGE plpgsql AS $$
  DECLARE
    _name text := _order->>'stream'; _shard int := _order->'shard'; _after bigint := _order->'after';
    _head streams; _refusal text; _item jsonb; _seq bigint; _time bigint;
  BEGIN
    IF (SELECT voided >= _attempt FROM leases WHERE shard = _shard AND token = (_order->'token')::bigint FOR SHARE) THEN
      RETURN 'the commit came too late';
    END IF;
    SELECT * INTO _head FROM streams WHERE name = _name;
    _refusal := fence(_shard, (_order->'token')::bigint, _after, coalesce(_head.seq, 0));
    IF _refusal IS NOT NULL THEN RETURN _refusal; END IF;

    IF _after IS NULL THEN
      UPDATE streams SET name = NULL, meta = NULL WHERE id = _head.id;
      INSERT INTO streams (name, epoch) VALUES (_name, _order->>'epoch');
      RETURN NULL;
    ELSIF _head.id IS NULL THEN
      INSERT INTO streams (name, epoch) VALUES (_name, _order->>'epoch') RETURNING * INTO _head;
    ELSIF _head.epoch <> _order->>'epoch' THEN
      RETURN 'the stream has been removed';
    END IF;

    FOR _item IN SELECT jsonb_array_elements(_order->'replaced') LOOP
      DELETE FROM entries WHERE part IN (0, (_item->2)::int) AND stream = _head.id
        AND start_time = (_item->0)::bigint AND arrival = (_item->1)::bigint AND arrival > 0;
    END LOOP;
    PERFORM add_rows(_head.id, _order, _blob);
    FOR _seq IN SELECT jsonb_array_elements(_order->'erased')::bigint LOOP
      WHILE _seq IS NOT NULL LOOP
        UPDATE changes SET erased = true, data = NULL, detail = NULL
        WHERE stream = _head.id AND seq = _seq AND seq > 0 RETURNING previous INTO _seq;
      END LOOP;
    END LOOP;

    IF (_order->'trim_seq')::bigint > _head.trimmed THEN
      _after := _head.trimmed;
      FOR _seq, _time IN SELECT seq, time FROM changes WHERE stream = _head.id AND seq > 0 AND seq > _after
        AND seq <= least((_order->'trim_seq')::bigint, _after + (_order->'trim_most')::bigint) ORDER BY seq
      LOOP
        EXIT WHEN _time > (_order->'trim_time')::bigint;
        _head.trimmed := _seq;
      END LOOP;
      DELETE FROM changes WHERE stream = _head.id AND seq > 0 AND seq > _after AND seq <= _head.trimmed;
    END IF;
    UPDATE streams SET seq = (_order->'seq')::bigint, trimmed = _head.trimmed, meta = coalesce(_order->>'meta', meta)
    WHERE id = _head.id;
    RETURN NULL;
  END $$;

  CREATE PROCEDURE apply_orders(_orders jsonb, _blob bytea, _attempt bigint, INOUT refusals text[])
  LANGUAGE plpgsql AS $$
  DECLARE _order jsonb; _refusal text; _redefines boolean;
  BEGIN
    FOR _order IN SELECT jsonb_array_elements(_orders) LOOP
      _refusal := apply_order(_order, _blob, _attempt);
      refusals := array_append(refusals, _refusal);
      _redefines := _redefines OR (_refusal IS NULL AND _order ? 'redefines');
    END LOOP;
    IF _redefines THEN
      UPDATE store SET revision = revision + 1;
      PERFORM pg_notify(current_schema(), '');
    END IF;
    COMMIT;
  END $$;

  CREATE PROCEDURE void_attempts(_shard int, _token bigint, _attempt bigint) LANGUAGE plpgsql AS $$
  BEGIN
    UPDATE leases SET voided = greatest(voided, _attempt) WHERE shard = _shard AND token = _token;
    COMMIT;
  END $$;`;

const LEASES = `
  -- Renews a member, frees its shards that are not in _kept, and takes free ones up to its share.
  -- _stance is 'first' to take the place of an earlier process on the same data folder, 'alone' to do that only if
  -- there is no other member, 'willing' from then on, and 'resting' to have no share.
  CREATE PROCEDURE renew(
    _member text, _home text, _stance text, _ms int, _kept int[], _epoch text, _format int, INOUT state json
  ) LANGUAGE plpgsql AS $$
  DECLARE _count int; _rank int; _share int; _news boolean;
  BEGIN
    PERFORM pg_advisory_xact_lock(${STORE_LOCK});
    IF NOT EXISTS (SELECT FROM store WHERE epoch = _epoch AND format = _format) THEN
      RAISE 'the store has been restored or upgraded since this process started. Start it again';
    END IF;
    DELETE FROM members WHERE id <> _member AND (expires < clock_timestamp() OR (_stance IN ('first', 'alone') AND home = _home));
    _news := FOUND OR NOT EXISTS (SELECT FROM members WHERE id = _member);
    IF _stance = 'alone' AND EXISTS (SELECT FROM members) THEN
      COMMIT;
      RETURN;
    END IF;
    INSERT INTO members
    VALUES (_member, _home, clock_timestamp(), clock_timestamp() + _ms * interval '1 ms', _stance <> 'resting')
    ON CONFLICT (id) DO UPDATE SET expires = excluded.expires, willing = excluded.willing;

    UPDATE leases SET owner = NULL WHERE shard = ANY (ARRAY(
      SELECT shard FROM leases
      WHERE owner = _member AND shard <> ALL (_kept) OR owner NOT IN (SELECT id FROM members) FOR UPDATE SKIP LOCKED));
    IF FOUND OR _news THEN PERFORM pg_notify(current_schema(), ''); END IF;

    SELECT count(*), count(*) FILTER (WHERE (joined, id) < (SELECT joined, id FROM members WHERE id = _member))
    INTO _count, _rank FROM members WHERE willing;
    _share := CASE WHEN _stance = 'resting' THEN 0 ELSE ${SHARDS} / _count + (_rank < ${SHARDS} % _count)::int END;
    UPDATE leases SET owner = _member, token = token + 1, voided = 0 WHERE shard = ANY (ARRAY(
      SELECT shard FROM leases WHERE owner IS NULL ORDER BY shard
      LIMIT greatest(0, _share - (SELECT count(*) FROM leases WHERE owner = _member)) FOR UPDATE SKIP LOCKED));

    -- A lease that was to be freed, but is locked by a commit, must not come back under its old token.
    state := json_build_object('share', _share, 'revision', (SELECT revision FROM store), 'tokens', ARRAY(
      SELECT json_build_array(shard, token) FROM leases
      WHERE owner = _member AND (shard = ANY (_kept) OR xmin = pg_current_xact_id()::xid) ORDER BY shard));
    COMMIT;
  END $$;

  CREATE PROCEDURE leave(_member text) LANGUAGE plpgsql AS $$
  BEGIN
    PERFORM pg_advisory_xact_lock(${STORE_LOCK});
    DELETE FROM members WHERE id = _member;
    UPDATE leases SET owner = NULL
    WHERE shard = ANY (ARRAY(SELECT shard FROM leases WHERE owner = _member FOR UPDATE SKIP LOCKED));
    PERFORM pg_notify(current_schema(), '');
    COMMIT;
  END $$;`;

const UPKEEP = `
  -- Deletes up to _most rows from each table of one removed stream.
  CREATE PROCEDURE purge(_most int, INOUT more boolean) LANGUAGE plpgsql AS $$
  DECLARE _id bigint; _source text[]; _count int; _left boolean := false;
  BEGIN
    SELECT id INTO _id FROM streams WHERE name IS NULL LIMIT 1 FOR UPDATE SKIP LOCKED;
    more := FOUND;
    IF NOT more THEN RETURN; END IF;
    FOREACH _source SLICE 1 IN ARRAY ARRAY[['changes', 'seq > 0'], ['records', 'true'], ['days', 'true']]
      || ARRAY(SELECT ARRAY['entries_' || part, 'arrival > 0'] FROM generate_series(0, ${RING}) AS part)
    LOOP
      EXECUTE format('DELETE FROM %1$I WHERE ctid = ANY (ARRAY(SELECT ctid FROM %1$I WHERE stream = $1 AND %2$s LIMIT $2))',
        _source[1], _source[2]) USING _id, _most;
      GET DIAGNOSTICS _count = ROW_COUNT;
      _left := _left OR _count = _most;
    END LOOP;
    IF NOT _left THEN DELETE FROM streams WHERE id = _id; END IF;
    COMMIT;
  END $$;

  -- Gives the files of the ring's empty partitions back. Others queue behind the lock, so it is not waited for long.
  CREATE PROCEDURE reclaim() LANGUAGE plpgsql AS $$
  DECLARE _table text; _used boolean; _probe text;
  BEGIN
    FOR _part IN 1..${RING} LOOP
      _table := 'entries_' || _part;
      _probe := format('SELECT EXISTS (SELECT FROM %I WHERE arrival > 0)', _table);
      CONTINUE WHEN pg_relation_size(_table) = 0;
      EXECUTE _probe INTO _used;
      CONTINUE WHEN _used;
      BEGIN
        SET LOCAL lock_timeout = 100;
        EXECUTE format('LOCK %I', _table);
        EXECUTE _probe INTO _used;
        IF NOT _used THEN EXECUTE format('TRUNCATE %I', _table); END IF;
      EXCEPTION WHEN lock_not_available THEN EXIT;
      END;
      COMMIT;
    END LOOP;
    COMMIT;
  END $$;`;

export const ROUTINES = FENCE + ROWS + WRITES + LEASES + UPKEEP;
