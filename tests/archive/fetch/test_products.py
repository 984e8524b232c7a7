"""Orbits and clocks without a template, and web pages in place of files."""

import gzip
from datetime import date

import pytest

from archive.fetch.order import order_of
from archive.fetch.sources.products import products
from archive.fetch.web_pages import is_page
from archive.views.status import totals
from processing.core.errors import UsageError
from tests.support import gnss
from tests.support.centres import LOGIN_PAGE, require_earthdata_login

BKG, GFZ = "https://igs.bkg.bund.de/root_ftp/IGS/products", "https://isdc-data.gfz.de/gnss/products"


def choices(day, **options):
    day = date.fromisoformat(day)
    return [
        file.address
        for each in products(order_of("products", day, day, options), None)
        for file in each.choices
    ]


# Addresses that other programs' documentation gives. Nothing here is requested.
@pytest.mark.parametrize(
    ("day", "options", "address"),
    [
        ("2022-11-27", {}, f"{BKG}/2238/IGS0OPSFIN_20223310000_01D_15M_ORB.SP3.gz"),
        ("2022-11-20", {"type": "SP3"}, f"{BKG}/2237/igs22370.sp3.Z"),
        ("2025-02-15", {"type": "clocks"}, f"{BKG}/2353/IGS0OPSFIN_20250460000_01D_30S_CLK.CLK.gz"),
        ("2026-07-19", {"centre": "BKG"}, f"{BKG}/2428/IGS0OPSRAP_20262000000_01D_15M_ORB.SP3.gz"),
        ("2023-02-18", {"centre": "gfz"}, f"{GFZ}/final/w2249/GFZ0OPSFIN_20230490000_01D_15M_ORB.SP3.gz"),
        ("2020-05-13", {"centre": "GFZ"}, f"{GFZ}/rapid/w2105/GFZ0OPSRAP_20201340000_01D_30S_CLK.CLK.gz"),
        ("2020-06-24", {"centre": "gfz"}, f"{GFZ}/rapid/w2111/GFZ0OPSRAP_20201760000_01D_15M_ORB.SP3.gz"),
    ],
)
def test_published_addresses_are_among_those_tried(day, options, address):
    assert address in choices(day, **options)


def test_a_template_is_used_alone(monkeypatch):
    monkeypatch.setenv("OCCULTA_PRODUCTS_URL", "http://own.invalid/{doy}")
    assert choices("2024-01-02") == ["http://own.invalid/002"]
    assert choices("2024-01-02", type="orbit")[0].startswith(BKG)
    with pytest.raises(UsageError, match="leave out the centre"):
        choices("2024-01-02", template="http://own.invalid/", centre="igs")
    with pytest.raises(UsageError, match="igs or gfz, not 'code'"):
        choices("2024-01-02", centre="code")


def test_rapid_products_serve_until_final_ones_appear(archive, server, fetched):
    orbits, day = gzip.compress(gnss.product_files()["transmitters.sp3"]), date(2024, 1, 2)
    server.files["/igs/2295/IGS0OPSRAP_20240020000_01D_15M_ORB.SP3.gz"] = orbits
    counts, summary = fetched("products", {}, day)
    assert (counts, totals(archive)["gnss_products"]) == ({"fetched": 1, "missing": 1}, 1)
    assert summary.advice[0].endswith("--centre gfz --type clock --start 2024-01-02")
    assert fetched("products", {"type": "orbit"}, day)[0] == {"skipped": 1}
    server.files["/igs/2295/IGS0OPSFIN_20240020000_01D_15M_ORB.SP3.gz"] = orbits
    assert fetched("products", {"type": "orbit"}, day)[0] == {"fetched": 1}


def test_cddis_needs_a_login_and_its_page_is_never_kept(archive, server, fetched, tmp_path, monkeypatch):
    require_earthdata_login(server)
    server.files["/cddis/1825/igs18255.sp3"] = gnss.product_files()["transmitters.sp3"]
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    options = {"template": server.address + "/cddis/{week}/igs{week}{weekday}.sp3"}
    counts, summary = fetched("products", options)
    assert counts == {"failed": 1}
    assert "a login page ('Earthdata Login')" in summary.problems[0]
    assert "machine 127.0.0.1 in ~/.netrc" in summary.problems[0]
    assert [path for path in (archive.location.home / "downloads").rglob("*") if path.is_file()] == [
        archive.location.home / "downloads/lock"
    ]
    (tmp_path / "netrc").write_text("machine 127.0.0.1 login me password sesame")
    assert fetched("products", options)[1].added == 1


@pytest.mark.parametrize("source", ["cdaac", "aws", "igra", "products"])
@pytest.mark.parametrize(
    ("answer", "said"),
    [
        ({"content": LOGIN_PAGE}, "a login page"),
        (
            {"content": gzip.compress(b"<HTML><TITLE>Down</TITLE>"), "Content_Encoding": "gzip"},
            "page ('Down')",
        ),
    ],
)
def test_every_source_knows_a_page_from_its_data(server, fetched, source, answer, said):
    server.routes["/"] = lambda *_: {"status": 200, **answer}
    options = {"cdaac": {"mission": "paz"}, "aws": {"mission": "paz"}, "products": {"type": "orbit"}}
    counts, summary = fetched(source, options.get(source, {"station": "XXM00000001"}))
    assert (counts, said in summary.problems[0]) == ({"failed": 1}, True)


def test_xml_is_not_a_page():
    assert is_page(b'\xef\xbb\xbf<?xml version="1.0"?>\r\n<!-- a --><html xmlns="x">')
    assert not is_page(b'<?xml version="1.0"?><ListBucketResult>')
