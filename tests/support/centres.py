"""Stand-ins for CDAAC, the Climate Data Store, IGRA and CDDIS, on a `Server`.

They follow those services' published layouts and behaviour, and use none of Occulta's tables or code.
"""

import base64
import io
import json
import zipfile
from datetime import UTC, date, datetime
from urllib.parse import quote

import eccodes

from tests.support.references import write_grib
from tests.support.servers import tarball

# From the mirror lists of gnss-ro/aws-opendata. Paths are case-sensitive.
CDAAC_STREAMS = {
    "cosmic2": ("nrt", "rapid", "postProc", "provisional/spaceWeather"),
    "paz": ("nrt", "postProc"),
    "kompsat5": ("nrt", "postProc"),
    "spire": ("noaa/nrt",),
    "planetiq": ("noaa/nrt", "noaa/postProc"),
    "geoopt": ("noaa/nrt", "noaa/postProc"),
    "metopa": ("repro2016", "postProc"),
    "metopb": ("repro2016", "postProc"),
    **dict.fromkeys(("metopc", "tsx", "tdx", "grace", "sacc", "cnofs", "gpsmet"), ("postProc",)),
    "cosmic1": ("repro2013", "repro2021", "postProc"),
    "champ": ("repro2016",),
}
_CDAAC_LEVELS = {"atmPhs": "1b", "conPhs": "1b", "atmPrf": "2", "wetPrf": "2", "wetPf2": "2", "ionPrf": "2"}
_CDAAC_FIRST_NRT = {"paz": "2023.001", "kompsat5": "2022.200"}


def publish_at_cdaac(server, folder, stream, kind, day, *contents, name="{}.nc"):
    """Put a day's tar file in CDAAC's tree, and return its path. The real tree must have that place."""
    assert stream in CDAAC_STREAMS[folder]
    assert stream != "nrt" or f"{day:%Y.%j}" >= _CDAAC_FIRST_NRT.get(folder, "")
    assert (folder[:5], stream) != ("metop", "repro2016") or day.year <= 2015
    assert (stream, kind) != ("repro2013", "conPhs")
    assert folder != "cosmic2" or (kind == "ionPrf") == stream.startswith("provisional")
    label = "prov1" if stream.startswith("provisional") else stream.removeprefix("noaa/")
    path = (
        f"/cdaac/{folder}/{stream}/level{_CDAAC_LEVELS[kind]}/{day:%Y/%j}/{kind}_{label}_{day:%Y_%j}.tar.gz"
    )
    server.files[path] = tarball(*contents, name=name)
    return path


def publish_at_igra(server, station, soundings, recent_since=2026):
    """Publish a station's whole record and its recent file, from the text of its soundings by time."""

    def zipped(since):
        stream = io.BytesIO()
        with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as packed:
            texts = (text for time, text in sorted(soundings.items()) if time.year >= since)
            packed.writestr(zipfile.ZipInfo(f"{station}-data.txt"), "".join(texts))
        return stream.getvalue()

    first, last = min(soundings).year, max(soundings).year
    server.files[f"/igra/access/data-por/{station}-data.txt.zip"] = zipped(first)
    if last >= recent_since:
        server.files[f"/igra/access/data-y2d/{station}-data-beg{recent_since}.txt.zip"] = zipped(recent_since)
    listed = server.files.get("/igra/doc/igra2-station-list.txt", b"").decode().splitlines(keepends=True)
    lines = [line for line in listed if not line.startswith(station)]
    lines.append(f"{station:72}{first} {last} {len(soundings):6d}\n")
    server.files["/igra/doc/igra2-station-list.txt"] = "".join(lines).encode()


def _isothermal(path, time, preliminary):
    """ERA5T differs a little from final ERA5, so that a test can tell which is used."""
    write_grib(path, time, "regular_ll_pl_grib1", lambda *_: 1.01 if preliminary else 1.0)


class DataStore:
    """ERA5 at the Climate Data Store: up to `newest`, and ERA5T after the day `final_until`.

    A request over the edge gives only the hours that there are, with no error. `asked` has each request.
    """

    TOKEN = "a-secret-token"
    PROCESS = "/era5/retrieve/v1/processes/reanalysis-era5-pressure-levels"

    def __init__(self, server, folder, write=_isothermal):
        self.server, self.path, self.write = server, folder / "era5.grib", write
        self.newest, self.final_until, self.asked = datetime.now(UTC), date.max, []
        server.files["/era5/catalogue/v1/messages"] = b'{"messages": []}'
        server.files[self.PROCESS] = b'{"id": "reanalysis-era5-pressure-levels"}'
        server.routes[f"{self.PROCESS}/execution"] = self._execute

    def _fields(self, time):
        preliminary = time.date() > self.final_until
        self.write(self.path, time, preliminary)
        with self.path.open("rb") as stream:
            while handle := eccodes.codes_grib_new_from_file(stream):
                eccodes.codes_set(handle, "expver", "0005" if preliminary else "0001")
                yield eccodes.codes_get_message(handle)
                eccodes.codes_release(handle)

    def _execute(self, path, headers, body):
        if headers["PRIVATE-TOKEN"] != self.TOKEN:
            return {"status": 401, "content": b'{"title": "Authentication failed"}'}
        request = json.loads(body)["inputs"]
        self.asked.append(request)
        day = "-".join(request[part][0] for part in ("year", "month", "day"))
        times = [datetime.fromisoformat(f"{day}T{hour}Z") for hour in request["time"]]
        if not (
            content := b"".join(each for time in times if time <= self.newest for each in self._fields(time))
        ):
            return {
                "status": 400,
                "content": b'{"title": "None of the data you have requested is available yet"}',
            }
        job, address = f"/era5/retrieve/v1/jobs/{len(self.asked)}", self.server.address
        asset = {"href": f"{address}{job}.grib", "file:size": len(content), "type": "application/x-grib"}
        self.server.files |= {
            job: b'{"status": "successful"}',
            f"{job}/results": json.dumps({"asset": {"value": asset}}).encode(),
            f"{job}.grib": content,
        }
        return {
            "status": 201,
            "content": json.dumps({"links": [{"rel": "monitor", "href": address + job}]}).encode(),
        }


LOGIN_PAGE = b"""
<!DOCTYPE html>
<!--[if lt IE 7]><html class="no-js"> <![endif]-->
<html lang="en"><head><title>Earthdata Login</title></head>
<body><form action="/login"><input type="password" name="password"></form></body></html>
"""


def require_earthdata_login(server, login="me:sesame"):
    """Make /cddis redirect to a login, which answers a missing one with a page of status 200."""

    def archive(path, headers, body):
        if "session=yes" not in headers.get("Cookie", ""):
            return {"status": 302, "Location": f"/urs/oauth/authorize/{quote(path)}"}
        return None

    def authorise(path, headers, body):
        if headers.get("Authorization") != f"Basic {base64.b64encode(login.encode()).decode()}":
            return {"status": 200, "content": LOGIN_PAGE, "Content_Type": "text/html; charset=utf-8"}
        target = path.removeprefix("/urs/oauth/authorize/")
        return {"status": 302, "Location": target, "Set_Cookie": "session=yes; Path=/"}

    server.routes |= {"/cddis/": archive, "/urs/": authorise}
