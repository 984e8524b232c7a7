"""BUFR downloads: the moist profile that goes with each dry one, and one message a file."""

import tarfile
from dataclasses import replace

import numpy as np

from archive.export.download import DownloadOptions, download, prepared_download
from archive.export.formats import FORMATS
from archive.ingest.files import ingest
from archive.search.filters import Filters
from processing.core.records import Column
from processing.formats.bufr.messages import split
from tests.support.bufr import decoded
from tests.support.samples import made_up_profile, write_profiles


def moist_of(dry, temperature):
    column = Column(np.array([1e3, 2e3]), {"temperature": np.full(2, temperature)})
    return replace(dry, kind="moist-profile", by_altitude=column)


def fingerprint(archive):
    with prepared_download(archive, Filters(version="nrt"), FORMATS["bufr"], DownloadOptions()) as prepared:
        return prepared.fingerprint()


def test_each_file_has_one_message_with_its_own_versions_moist_profile(archive, tmp_path):
    first, second = made_up_profile(), made_up_profile(transmitter="G03")
    ingest(archive, write_profiles(tmp_path / "in", first, second), "nrt")
    ingest(archive, write_profiles(tmp_path / "in", moist_of(second, 250.0)), "other")
    before = fingerprint(archive)
    ingest(archive, write_profiles(tmp_path / "in", moist_of(first, 280.0)), "nrt")
    # Otherwise the site would go on serving its cached file.
    assert fingerprint(archive) != before

    for name in ("out.bufr", "out.bfrprf.tar.gz"):
        download(archive, Filters(version="nrt"), tmp_path / name)
    with tarfile.open(tmp_path / "out.bfrprf.tar.gz") as tarball:
        messages = [
            tarball.extractfile(f"nrt/bfrPrf_C001.2015.002.12.00.{transmitter}_0000.0000_bufr").read()
            for transmitter in ("G02", "G03")
        ]
    assert [len(list(split(message))) for message in messages] == [1, 1]
    assert b"".join(messages) == (tmp_path / "out.bufr").read_bytes()
    temperature, flags = decoded(messages[0], "airTemperature", "radioOccultationDataQualityFlags")
    assert (temperature[::2].tolist(), flags.tolist()) == ([280, 280], [0])
    assert decoded(messages[1], "extendedDelayedDescriptorReplicationFactor")[0].tolist() == [79, 79, 0]
