"""A search as text to paste into a shell or a Python program."""

import shlex
from collections.abc import Sequence
from urllib.parse import urlencode

from archive.export.formats import DownloadFormat
from archive.search.filters import FILTERS


def _curl(address: str, name: str, in_parts: bool) -> str:
    if not in_parts:
        return shlex.join(["curl", "--fail", "-o", name, address])
    command = shlex.join(["curl", "--fail", "-D", "-", "-o", name, address])
    return f"# The first part. The Link header has the address of the next.\n{command}"


def _keywords(pairs: Sequence[tuple[str, str]]) -> list[str]:
    """Write a search as keyword arguments. Its names have been checked, so they are identifiers."""
    repeatable = {each.name for each in FILTERS if each.repeatable}
    values: dict[str, list[str]] = {}
    for name, text in pairs:
        values[name] = [*values.get(name, []), text] if name in repeatable else [text]
    return [
        f"{name.replace('-', '_')}={texts if len(texts) > 1 else texts[0]!r}"
        for name, texts in values.items()
    ]


def _python_for_profiles(site: str, pairs: Sequence[tuple[str, str]], name: str) -> str:
    return "\n".join(
        [
            "import occulta",
            "",
            f"with occulta.connect({site!r}) as archive:",
            f"    profiles = archive.profiles({', '.join(_keywords(pairs))})",
            f"profiles.to_netcdf({name!r})",
        ]
    )


def _python_for_files(site: str, pairs: Sequence[tuple[str, str]]) -> str:
    """Fetch and read each product's file, for the kinds that have no common grid."""
    return "\n".join(
        [
            "from urllib.request import urlretrieve",
            "import occulta",
            "",
            f"site = {site!r}",
            "with occulta.connect(site) as archive:",
            f"    table = archive.search({', '.join(_keywords(pairs))})",
            "for number in table['product']:",
            "    name, _ = urlretrieve(f'{site}/api/v1/products/{number}/file', f'product_{number}.nc')",
            "    phase = occulta.read(name)",
        ]
    )


def snippets(
    site: str, pairs: Sequence[tuple[str, str]], format: DownloadFormat, in_parts: bool
) -> dict[str, str]:
    """The download of a search for curl, `occulta` and Python, each under its title.

    With `in_parts`, the result is larger than one request may be.
    """
    name = f"profiles.{format.ending}"
    parameters = [*pairs, ("format", format.name)]
    options = [word for key, value in pairs for word in (f"--{key}", value)]
    if in_parts:
        parameters.append(("limit", str(format.largest)))
        options += ["--parts", str(format.largest)]
    address = f"{site}/api/v1/download?{urlencode(parameters, safe=',:')}"
    return {
        "curl": _curl(address, name, in_parts),
        "Command line": shlex.join(["occulta", "download", "--url", site, *options, "-o", name]),
        "Python": _python_for_profiles(site, pairs, name)
        if format.gridded
        else _python_for_files(site, pairs),
    }
