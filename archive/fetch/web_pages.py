"""The HTML that servers send: folder listings, and login or error pages in place of a file."""

import re
from urllib.parse import unquote, urlsplit

# Enough of a page to get past comments and an XML declaration.
PAGE_HEAD = 4096
_PAGE = re.compile(
    rb"(?is)(?:\xef\xbb\xbf)?\s*(?:(?:<\?xml[^>]*>|<!--(?:(?!-->).)*-->)\s*)*"
    rb"<(?:!doctype\s+html|html|head|body|meta|title|script|style|link|form|div|center|h1|p|a)[\s>]"
)
_LOGIN = r"(?i)log ?-?in\b|sign ?-?in\b|oauth"
_PASSWORD_FIELD = r"""(?i)<input[^>]{0,300}type=["']?password"""
_UNITS = {"": 1, "K": 1024, "M": 1024**2, "G": 1024**3}


def is_page(head: bytes) -> bool:
    """Whether content that begins so is HTML, whatever type the server states."""
    return _PAGE.match(head[:PAGE_HEAD]) is not None


def _title(text: str) -> str:
    found = re.search(r"(?i)<title[^>]{0,100}>([^<]{1,200})", text)
    return " ".join(found[1].split()) if found else ""


def is_login(text: str, address: str) -> bool:
    """Whether a page asks for a login. `address` is where it came from, after any redirects."""
    named = f"{_title(text)} {urlsplit(address).path}"
    return bool(re.search(_PASSWORD_FIELD, text) or re.search(_LOGIN, named))


def page_refusal(text: str, address: str) -> str:
    """Say what kind of page has come in place of data from `address`, and what to do about it."""
    title = f" ('{_title(text)}')" if _title(text) else ""
    if is_login(text, address):
        return (
            f"the server sent a login page{title} in place of the data; "
            f"put a valid login for the machine {urlsplit(address).hostname} in ~/.netrc"
        )
    return f"the server sent a web page{title} in place of the data"


def listed_sizes(text: str) -> dict[str, int | None]:
    """Return the names in a folder's HTML listing, each with its size in bytes if that is stated.

    The name of a folder ends with a slash.
    """
    sizes: dict[str, int | None] = {}
    for link in re.split(r"(?i)<a\s", text)[1:]:
        target = re.match(r"""(?i)[^>]{0,200}?href=["']([^"'?#]+)["']""", link)
        if target and (name := re.search(r"(?:^|/)(\w[\w.+-]*/?)$", unquote(target[1]))):
            # Apache and nginx both give the size after the time of the last change.
            row = re.sub(r"<[^<>]*>", " ", link)
            size = re.search(r"\d\d:\d\d(?::\d\d)?\s+(\d{1,15}(?:\.\d+)?) ?([KMG]?)\b", row)
            sizes[name[1]] = round(float(size[1]) * _UNITS[size[2]]) if size else None
    return sizes
