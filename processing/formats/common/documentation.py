"""Recognise the files that come with data but are none: a README, a licence or a list of checksums."""

import re
from pathlib import Path

from processing.core.plain_text import first_lines

_TEXT_SUFFIX = r"(\.(txt|md|rst|html?|pdf|cff|1st))?"
# What may come before and after a telling word, as in igra2-readme.txt.
_BEFORE = r"(.*[\W_\d])?"
_AFTER = r"([\W_].*)?"
_NAMES = {
    "a README": rf"{_BEFORE}read[-_ ]?me{_AFTER}|(change(log|s)|citation|authors){_TEXT_SUFFIX}|.*\.(md|rst)",
    "a licence": rf"{_BEFORE}(licen[cs]es?|copying|copyright|notice)([-_][\w.-]*)?{_TEXT_SUFFIX}",
    "a list of checksums": (
        rf"{_BEFORE}((md5|sha\d*|b2|check|ck)sums?|manifest){_AFTER}|.*\.(md5|sha\d*){_TEXT_SUFFIX}"
    ),
}
# A line as md5sum and its relatives print it, in the GNU or the BSD style.
_CHECKSUM = re.compile(
    r"\\?[0-9a-f]{32,128}(\s+\S.*)?|(MD5|SHA\d+) ?\(.*\) ?= [0-9a-f]{32,128}", re.IGNORECASE
)


def documentation_kind(name: str, content: bytes | Path) -> str | None:
    """Say what an accompanying file is, as in "a README"; None if it may be data.

    A list of checksums is known by its content, and other text only by its name.
    """
    if isinstance(content, Path):
        return None
    lines = first_lines(content)
    # The last of the opening lines may be cut short.
    if lines and all(_CHECKSUM.fullmatch(line.strip()) for line in lines[:-1] or lines):
        return "a list of checksums"
    if any("\0" in line for line in lines) and not content.startswith(b"%PDF"):
        return None
    return next(
        (kind for kind, pattern in _NAMES.items() if re.fullmatch(pattern, name, re.IGNORECASE)), None
    )
