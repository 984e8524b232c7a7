-- Bands of 5 degrees, with fewer columns towards the poles. archive/catalogue/cells.py mirrors it.
CREATE FUNCTION place_cell(latitude float8, longitude float8) RETURNS integer
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE AS $$
DECLARE
    band integer := least(greatest(floor((latitude + 90) / 5), 0), 35);
    columns integer := least(72, 6 * least(band, 35 - band) + 3);
BEGIN
    RETURN 100 * band + (floor((longitude + 180) / 360 * columns)::integer % columns + columns) % columns;
END $$;

-- Each trigger calls its transition table `changed`, and gives the sign as its argument.
CREATE FUNCTION tally_products() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO tallies (version_id, kind, day, mission, quality, simulated, change)
        SELECT version_id, kind, (time AT TIME ZONE 'UTC')::date, mission, quality, simulated,
            count(*) * TG_ARGV[0]::integer
        FROM changed WHERE current GROUP BY 1, 2, 3, 4, 5, 6;
    RETURN NULL;
END $$;

CREATE FUNCTION tally_occultations() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO tallies (version_id, kind, day, mission, quality, simulated, change)
        SELECT 0, 'occultation', (time AT TIME ZONE 'UTC')::date, mission, '', simulated,
            count(*) * TG_ARGV[0]::integer
        FROM changed GROUP BY 3, 4, 6;
    RETURN NULL;
END $$;

DO $$
DECLARE
    counted text;
    action text[];
BEGIN
    FOREACH counted IN ARRAY ARRAY['products', 'occultations'] LOOP
        FOREACH action SLICE 1 IN ARRAY ARRAY[
            ['insert', 'new', '1'], ['update', 'old', '-1'], ['update', 'new', '1'], ['delete', 'old', '-1']
        ] LOOP
            EXECUTE format(
                'CREATE TRIGGER tally_%2$s_%3$s AFTER %2$s ON %1$s REFERENCING %3$s TABLE AS changed '
                'EXECUTE FUNCTION tally_%1$s(%4$L)', counted, action[1], action[2], action[3]);
        END LOOP;
    END LOOP;
END $$;

INSERT INTO tallies (version_id, kind, day, mission, quality, simulated, change)
    SELECT version_id, kind, (time AT TIME ZONE 'UTC')::date, mission, quality, simulated, count(*)
    FROM products WHERE current GROUP BY 1, 2, 3, 4, 5, 6
    UNION ALL
    SELECT 0, 'occultation', (time AT TIME ZONE 'UTC')::date, mission, '', simulated, count(*)
    FROM occultations GROUP BY 3, 4, 6;
