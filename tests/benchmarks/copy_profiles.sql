-- Copies the 40 profiles of versions 2 and 3 to 100,000 occultations, with collocations.
CREATE TEMPORARY TABLE seeds AS SELECT *, row_number() OVER (PARTITION BY version_id ORDER BY time) % 40 AS seed
    FROM products WHERE kind = 'profile';
INSERT INTO occultations (id, name, mission, receiver, transmitter, time, simulated)
    SELECT 1000 + n, 'copy' || n, 'm' || n % 4, 'r', 'G01', now(), true FROM generate_series(1, 100000) n;
INSERT INTO products (id, occultation_id, version_id, kind, current, rank, quality, failed_checks, time, latitude,
        longitude, mission, receiver, transmitter, direction, simulated, file_id, centre, release, software)
    SELECT version_id * 1000000 + n, 1000 + n, version_id, kind, true, rank,
        CASE WHEN version_id = 3 AND n % 100 = 0 THEN 'rejected' ELSE 'good' END,
        CASE WHEN version_id = 3 AND n % 100 = 0 THEN ARRAY['stdv'] ELSE failed_checks END,
        timestamptz '2024-01-01Z' + n * interval '8.64 s', n % 179 - 89, 0, 'm' || n % 4, receiver,
        substr('GREC', n % 7 % 4 + 1, 1) || '01', (ARRAY['setting', 'rising'])[n % 2 + 1], true, file_id, centre,
        release, software
    FROM generate_series(1, 100000) n JOIN seeds ON seed = n % 40 ORDER BY version_id, n;
CREATE TEMPORARY TABLE copies AS SELECT p.id, p.occultation_id, p.version_id, seeds.id AS original FROM products p
    JOIN seeds ON seeds.version_id = p.version_id AND seed = p.id % 1000000 % 40 WHERE p.id > 1000000;
INSERT INTO product_details (product_id, checks, smean, stdv, quantities, gridded)
    SELECT id, checks, smean, stdv, quantities, gridded FROM copies JOIN product_details ON product_id = original
    ORDER BY id;
INSERT INTO product_inputs (product_id, input_id)
    SELECT id, input_id FROM copies JOIN product_inputs ON product_id = original;
INSERT INTO reference_profiles (reference, name, time, time_basis, simulated, format, file_id, levels)
    SELECT reference, 's' || n, time, time_basis, true, format, file_id, levels
    FROM reference_profiles, generate_series(1, 15000) n;
INSERT INTO collocations (occultation_id, reference, reference_profile_id, other_occultation_id, distance, lag,
        description, file_ids, simulated, basis, quantities, gridded)
    SELECT occultation_id, kind, CASE WHEN kind = 'radiosonde' THEN 2 + id % 1000000 * 3 / 20 % 15000 END,
        CASE WHEN kind = 'occultation' THEN occultation_id - 1 END, 1e5, -600, '', '{}', true, '',
        CASE WHEN kind = 'ecmwf' THEN quantities ELSE '{}' END,
        CASE WHEN kind = 'ecmwf' THEN substring(gridded FOR 9616) ELSE '' END
    FROM copies JOIN product_details ON product_id = original, unnest(ARRAY['ecmwf', 'radiosonde', 'occultation']) kind
    WHERE version_id = 2 AND (kind = 'ecmwf' OR id % 5 IN (2, 3)) ORDER BY id;
DELETE FROM changes;
ANALYZE;
