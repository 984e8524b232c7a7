-- A made-up catalogue with everything that a real one has. :count occultations are spread over :days days before
-- 2025. Each has imported excess phase (version 1), an imported profile (2), a profile made here (3), and either a
-- moist profile (3) or a profile of a second recipe (4). Every day has its collocations and reports.
-- The first two days of 2025 have :busy occultations each, whatever the size. The second has only just arrived.
SET LOCAL session_replication_role = replica;
SELECT setseed(0.5);
INSERT INTO versions (id, name, centre, release, recipe) VALUES
    (1, 'phase', 'ucar', '1', NULL), (2, 'centre', 'romsaf', '1', NULL),
    (3, 'made', NULL, NULL, :recipe), (4, 'second', NULL, NULL, :recipe);
INSERT INTO occultations (id, name, mission, receiver, transmitter, direction, time, latitude, longitude, simulated)
    SELECT n, transmitter || '-' || mission || unit || '-' || n, mission, mission || unit, transmitter,
        (ARRAY['setting', 'rising'])[n % 2 + 1], time, asind(2 * random() - 1), 360 * random() - 180, true
    FROM (
        SELECT n, timestamptz '2025-01-01Z' + interval '24 hours' * CASE
                WHEN n <= :count THEN (part - 1) * :days - 1e-6 ELSE (n - :count - 0.5) / :busy END AS time,
            (ARRAY['champ', 'cosmic1', 'cosmic1', 'metop', 'cosmic2', 'spire'])[1 + (4 * part + random())::int] AS mission,
            1 + floor(6 * random()) AS unit,
            CASE WHEN part > 0.7 THEN substr('GGRE', 1 + floor(4 * random())::int, 1) ELSE 'G' END
                || to_char(1 + floor(32 * random()), 'FM00') AS transmitter
        FROM generate_series(1, :count + 2 * :busy) n, LATERAL (SELECT least(n::float8 / :count, 1) AS part) parts
    ) events;
-- Product and file 4 * (n - 1) + slot belong to occultation n.
INSERT INTO products (id, occultation_id, version_id, kind, current, rank, quality, failed_checks, time, latitude,
        longitude, local_time, mission, receiver, transmitter, direction, simulated, lowest_altitude, snr, file_id,
        centre, release, software, s4)
    SELECT 4 * (id - 1) + slot, id, CASE WHEN slot = 4 AND id % 2 = 1 THEN 3 ELSE slot END,
        CASE WHEN slot = 1 THEN 'excess-phase' WHEN slot = 4 AND id % 2 = 1 THEN 'moist-profile' ELSE 'profile' END,
        true, CASE WHEN slot < 3 THEN 3 ELSE 100 END, CASE WHEN slot > 1 AND id % 14 = 0 THEN 'rejected' ELSE 'good' END,
        '{}', time, latitude, longitude, ((extract(epoch FROM time) / 3600 + longitude / 15)::numeric % 24)::float8,
        mission, receiver, transmitter, direction, true, 8000 * random() ^ 2, 300 + (id * 7919) % 120000 / 100.0,
        4 * (id - 1) + slot, (ARRAY['ucar', 'romsaf', 'occulta', 'occulta'])[slot], '1', '0',
        CASE WHEN slot <> 2 THEN 1.2 * ((id * 613) % 1000 / 1000.0) ^ 8 END
    FROM generate_series(1, 4) slot, occultations WHERE slot < 3 OR id <= :count + :busy ORDER BY slot, id;
INSERT INTO files (id, sha256, size, name, source, format, complete)
    SELECT id, lpad(to_hex(id), 64, '0'), 1000, id || '.nc',
        CASE WHEN version_id < 3 THEN '/in/' || id ELSE 'retrieved here' END, 'made up', true
    FROM products ORDER BY id;
INSERT INTO deliveries (id, address, version, file_id)
    SELECT id, '/in/' || id, '', 4 * id - 3 FROM occultations;
INSERT INTO product_details (product_id, checks, quantities, gridded) SELECT id, '[]', '{}', '' FROM products;
INSERT INTO product_inputs (product_id, input_id, background_basis)
    SELECT id, 4 * occultation_id - CASE kind WHEN 'profile' THEN 3 ELSE 1 END,
        CASE kind WHEN 'moist-profile' THEN 'model ' || occultation_id END
    FROM products WHERE version_id > 2;
INSERT INTO reference_profiles (id, reference, name, time, time_basis, latitude, longitude, simulated, format, file_id, levels)
    SELECT id, 'radiosonde', 'S' || id % 900, time, 'launch', latitude, longitude, true, 'made up', 1, ''
    FROM occultations WHERE id % 10 = 0 AND time < '2024-12-30Z';
INSERT INTO collocations (occultation_id, reference, reference_profile_id, distance, lag, description, file_ids,
        simulated, basis, quantities, gridded)
    SELECT id, 'ecmwf', NULL, 0, 0, '', '{}'::bigint[], true, 'model ' || id, '{temperature}'::text[], ''::bytea
    FROM occultations WHERE id % 2 = 1 AND id <= :count + :busy
    UNION ALL SELECT id, 'radiosonde', id, 0, 0, '', '{1}', true, 'sounding ' || id, '{}', '' FROM reference_profiles;
INSERT INTO tallies (version_id, kind, day, mission, quality, simulated, change)
    SELECT version_id, kind, time::date, mission, quality, true, count(*) FROM products GROUP BY 1, 2, 3, 4, 5
    UNION ALL SELECT 0, 'occultation', time::date, mission, '', true, count(*) FROM occultations GROUP BY 3, 4;
INSERT INTO totals (name, change)
    SELECT 'files', count(*) FROM files UNION ALL SELECT 'bytes', sum(size) FROM files
    UNION ALL SELECT 'soundings', count(*) FROM reference_profiles
    UNION ALL SELECT 'collocations', count(*) FROM collocations;
INSERT INTO days (day, matched_with) SELECT DISTINCT day, :limits FROM tallies;
INSERT INTO reports (version_id, day, revision, fingerprint, summary, places)
    SELECT version_id, day, 0, '', jsonb_build_object(
        'counts', jsonb_build_object('profiles', sum(change), 'good', sum(change), 'rejected', 0, 'failed', 0),
        'simulated', sum(change), 'missions', '{}'::jsonb, 'rejected_by', '{}'::jsonb, 'agreement', '{}'::jsonb,
        'compared', jsonb_build_object('ecmwf', sum(change), 'radiosonde', 0, 'occultation', 0),
        'distributions', '{}'::jsonb), ''
    FROM tallies WHERE kind = 'profile' AND day < '2025-01-02' GROUP BY 1, 2 ORDER BY 2, 1;
-- To save disk, only the comparison that a time series shows by default has its numbers.
INSERT INTO report_statistics (report_id, reference, quantity, "group", numbers)
    SELECT id, 'ecmwf', quantity, name, CASE WHEN (quantity, name) = ('refractivity', 'all') THEN :numbers ELSE '' END
    FROM reports, unnest(ARRAY['refractivity', 'bending_angle', 'dry_temperature']) quantity,
        unnest(ARRAY['all', 'direction:rising', 'direction:setting', 'mission:of' || extract(year FROM day)::int / 5]) name
    WHERE version_id = 3;
INSERT INTO runs (kind, version, version_id, selection, description, who, driver, state)
    SELECT 'processing', 'made', 3, '{}', '', '', '', 'finished' FROM days;
SELECT setval(pg_get_serial_sequence(name, 'id'), 4 * (:count + 2 * :busy))
    FROM unnest(ARRAY['versions', 'files', 'deliveries', 'occultations', 'products', 'reference_profiles']) name;
