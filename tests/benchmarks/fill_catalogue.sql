-- A made-up catalogue of :count products in :years years. Missions and constellations start and stop as real
-- ones did, places are even over the globe, and one occultation in nine is also in a second version.
SET LOCAL session_replication_role = replica;
SELECT setseed(0.5);
INSERT INTO files (id, sha256, size, name, source, format, complete) VALUES (1, 'none', 0, 'none', '', '', true);
INSERT INTO versions (id, name) VALUES (1, 'first'), (2, 'second');
INSERT INTO occultations (id, name, mission, receiver, transmitter, direction, time, latitude, longitude, simulated)
    SELECT n, transmitter || '-' || mission || unit || '-' || to_char(time, 'YYYYMMDDHH24MI') || '-' || n,
        mission, mission || unit, transmitter, (ARRAY['setting', 'rising'])[n % 2 + 1], time,
        asind(2 * random() - 1), 360 * random() - 180, true
    FROM (
        SELECT n, timestamptz '2025-01-01Z' - (1 - part) * :years * interval '365.25 days' AS time,
            (ARRAY['champ', 'cosmic1', 'cosmic1', 'metop', 'cosmic2', 'spire'])[1 + (4 * part + random())::int] AS mission,
            1 + floor(6 * random()) AS unit,
            CASE WHEN part > 0.7 THEN substr('GGRE', 1 + floor(4 * random())::int, 1) ELSE 'G' END
                || to_char(1 + floor(32 * random()), 'FM00') AS transmitter
        FROM generate_series(1, :count / 10 * 9) n, LATERAL (SELECT n / (:count * 0.9)::float8 AS part) parts
    ) events;
INSERT INTO products (occultation_id, version_id, kind, current, rank, quality, failed_checks, time, latitude,
        longitude, local_time, mission, receiver, transmitter, direction, simulated, lowest_altitude, snr, file_id,
        centre, release, software)
    SELECT id, version_id, 'profile', true, 100, CASE WHEN random() < 0.15 THEN 'rejected' ELSE 'good' END, '{}',
        time, latitude, longitude, ((extract(epoch FROM time) / 3600 + longitude / 15)::numeric % 24)::float8, mission,
        receiver, transmitter, direction, true, 8000 * random() ^ 2, 300 + 1200 * random(), 1, 'occulta', '0', '0'
    FROM (
        (SELECT 1 AS version_id, * FROM occultations ORDER BY id)
        UNION ALL (SELECT 2, * FROM occultations WHERE id > :count / 10 * 8 ORDER BY id)
    ) listed;
INSERT INTO tallies (version_id, kind, day, mission, quality, simulated, change)
    SELECT version_id, kind, time::date, mission, quality, true, count(*) FROM products GROUP BY 1, 2, 3, 4, 5
    UNION ALL SELECT 0, 'occultation', time::date, mission, '', true, count(*) FROM occultations GROUP BY 3, 4;
