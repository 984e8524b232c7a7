-- What is published never changes, whichever program is connected.

CREATE FUNCTION refuse_change() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    RAISE EXCEPTION '% on % is not allowed: these rows never change', TG_OP, TG_TABLE_NAME
        USING ERRCODE = 'restrict_violation';
END $$;

-- The shared lock makes publication wait for a change that is under way, and a later change wait for it.
CREATE FUNCTION require_changeable(wanted integer, adding boolean) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    found_version versions;
BEGIN
    SELECT * INTO found_version FROM versions WHERE id = wanted FOR SHARE;
    IF found_version.state <> 'draft' AND NOT (adding AND found_version.open) THEN
        RAISE EXCEPTION 'version % is %, and what is published never changes',
            found_version.name, found_version.state USING ERRCODE = 'restrict_violation';
    END IF;
END $$;

CREATE FUNCTION guard_products() RETURNS trigger LANGUAGE plpgsql AS $$
DECLARE
    -- A failed retrieval holds no data, so an open version may put a profile in its place.
    retry boolean := TG_OP = 'UPDATE' AND OLD.quality = 'failed' AND NOT NEW.current
        AND to_jsonb(NEW) - 'current' = to_jsonb(OLD) - 'current';
BEGIN
    IF TG_OP <> 'INSERT' THEN
        PERFORM require_changeable(OLD.version_id, retry);
    END IF;
    IF TG_OP <> 'DELETE' THEN
        PERFORM require_changeable(NEW.version_id, retry OR TG_OP = 'INSERT');
    END IF;
    RETURN COALESCE(NEW, OLD);
END $$;

-- A part can be added to an open version's product only by the transaction that adds the product.
CREATE FUNCTION guard_product_parts() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    PERFORM require_changeable(version_id, TG_OP = 'INSERT' AND created_at = now())
        FROM products WHERE id IN (OLD.product_id, NEW.product_id);
    RETURN COALESCE(NEW, OLD);
END $$;

CREATE FUNCTION guard_versions() RETURNS trigger LANGUAGE plpgsql AS $$
DECLARE
    life text[] := ARRAY['draft', 'published', 'superseded', 'withdrawn'];
BEGIN
    IF TG_OP = 'DELETE' THEN
        PERFORM require_changeable(OLD.id, false);
        RETURN OLD;
    END IF;
    IF (NEW.id, NEW.name, NEW.recipe, NEW.created_at) IS DISTINCT FROM (OLD.id, OLD.name, OLD.recipe, OLD.created_at)
        OR array_position(life, NEW.state) < array_position(life, OLD.state)
        OR (NEW.open AND NEW.state <> 'published')
        OR (OLD.state <> 'draft' AND (
            (NEW.open AND NOT OLD.open)
            OR (NEW.published_at, NEW.citation) IS DISTINCT FROM (OLD.published_at, OLD.citation)
            OR (OLD.manifest_file_id IS NOT NULL AND NEW.manifest_file_id IS DISTINCT FROM OLD.manifest_file_id)
            OR (OLD.superseded_by IS NOT NULL AND NEW.superseded_by IS DISTINCT FROM OLD.superseded_by)))
    THEN
        RAISE EXCEPTION 'version % cannot be changed in that way', OLD.name USING ERRCODE = 'restrict_violation';
    END IF;
    RETURN NEW;
END $$;

CREATE FUNCTION guard_saved_products() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    IF (SELECT created_at FROM saved_queries WHERE key = NEW.key) <> now() THEN
        RAISE EXCEPTION 'the saved query % cannot be added to', NEW.key USING ERRCODE = 'restrict_violation';
    END IF;
    RETURN NEW;
END $$;

CREATE TRIGGER guard BEFORE INSERT OR UPDATE OR DELETE ON products
    FOR EACH ROW EXECUTE FUNCTION guard_products();
CREATE TRIGGER guard BEFORE INSERT OR UPDATE OR DELETE ON product_details
    FOR EACH ROW EXECUTE FUNCTION guard_product_parts();
CREATE TRIGGER guard BEFORE INSERT OR UPDATE OR DELETE ON product_inputs
    FOR EACH ROW EXECUTE FUNCTION guard_product_parts();
CREATE TRIGGER guard BEFORE UPDATE OR DELETE ON versions
    FOR EACH ROW EXECUTE FUNCTION guard_versions();
CREATE TRIGGER guard BEFORE INSERT ON saved_products
    FOR EACH ROW EXECUTE FUNCTION guard_saved_products();

CREATE TRIGGER unchanging BEFORE UPDATE OF sha256, size, name, source, format ON files
    EXECUTE FUNCTION refuse_change();
CREATE TRIGGER unchanging BEFORE UPDATE OF name ON occultations EXECUTE FUNCTION refuse_change();
CREATE TRIGGER unchanging BEFORE UPDATE OR DELETE OR TRUNCATE ON version_log EXECUTE FUNCTION refuse_change();
CREATE TRIGGER unchanging BEFORE UPDATE OR DELETE OR TRUNCATE ON saved_queries EXECUTE FUNCTION refuse_change();
CREATE TRIGGER unchanging BEFORE UPDATE OR DELETE OR TRUNCATE ON saved_products EXECUTE FUNCTION refuse_change();
CREATE TRIGGER unchanging BEFORE TRUNCATE ON products EXECUTE FUNCTION refuse_change();
CREATE TRIGGER unchanging BEFORE TRUNCATE ON product_details EXECUTE FUNCTION refuse_change();
CREATE TRIGGER unchanging BEFORE TRUNCATE ON product_inputs EXECUTE FUNCTION refuse_change();
