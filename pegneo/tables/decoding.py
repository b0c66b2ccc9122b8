"""Turn the bytes of a text file into UTF-8 with plain line feeds."""

import codecs
import re

from pegneo.errors import InputError
from pegneo.runtime.reporting import warn
from pegneo.tables.grid import quote

# The mark of UTF-32 LE begins with that of UTF-16 LE, so it comes first.
_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp932", "gbk")
_SIGN = r"[\xa1\xa2\xa4-\xa6\xa8\xac\xaf\xb1-\xb3\xb6\xb8\xb9\xbc-\xbf\u0152\u2020-\u2022\u2030]"
#: A pattern for what text in another encoding looks like when it is read as Windows-1252.
_NOT_WESTERN = re.compile(
    r"[^\0-\x7f\xa0-\xff\u0152\u0153\u2013\u2014\u2018\u2019\u201c-\u201e\u2020-\u2022\u2026\u2030\u20ac\u2122]"
    # Signs stand among digits, spaces and units. Where other code pages have letters, they stand in words.
    rf"|[A-Za-z]{_SIGN}[A-Za-z]|[A-Za-z]{{3}}[\xa5\xb1\xb3\xb9\xbc\xbe\xbf]|(?<!\d)[\xb3\xb9\xbe][a-z]{{2}}"
    rf"|(?![\xa1\xbf][\xc0-\xdd][a-z]){_SIGN}(?:{_SIGN}|[\xc0-\xd6\xd8-\xff])|[\xc0-\xd6\xd8-\xff]{_SIGN}"
    r"|\xbf(?![^?]{0,300}\?)|\xa1(?![^!]{0,300}!)"
    r"|[\xc0-\xff]{3}"  # Accents stand among plain letters; other alphabets come in runs.
    r"|(?<![A-Za-z])[\xc0-\xff]{2}(?![A-Za-z])"
    r"|[\xc2-\xc5][\xa0-\xbf]"  # This is a fragment of UTF-8.
)
_REMEDY = "Name its encoding (--encoding, or encoding= in Python), or save it as UTF-8."


def check_encoding(encoding: str) -> None:
    try:
        "a".encode(encoding)
    except (LookupError, ValueError):
        raise InputError(f"There is no encoding {encoding!r}. Examples: {', '.join(_CODE_PAGES)}, utf-16.") from None


def decode(data: bytes, encoding: str | None, origin: str) -> bytes:
    """Return UTF-8. `encoding` applies only without a byte-order mark or valid UTF-8, so a folder may mix files."""
    bom_encoding = _bom_encoding(data)
    if bom_encoding or b"\0" in data or not _is_utf8(data):
        codec = bom_encoding or encoding or _unmarked_utf16(data)
        if codec or b"\0" not in data:
            data = (_decode_as(data, codec, origin) if codec else _guess(data, origin)).lstrip("\ufeff").encode()
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if (offset := data.find(b"\0")) >= 0:
        line = data.count(b"\n", 0, offset) + 1
        raise InputError(f"{origin}, line {line}: has a zero byte, so the file is damaged or isn't text")
    return data.removesuffix(b"\x1a")  # DOS ends a file with this byte.


def decode_roughly(start: bytes) -> bytes:
    """Decode the start of a file well enough to recognise its header, with no warning or error."""
    text = start.decode(_bom_encoding(start) or _unmarked_utf16(start) or "utf-8", "replace")
    return re.sub("\r\n?", "\n", text.lstrip("\ufeff")).encode()


def _bom_encoding(data: bytes) -> str | None:
    return next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)


def _is_utf8(data: bytes) -> bool:
    try:
        return data.isascii() or bool(data.decode())
    except UnicodeDecodeError:
        return False


def _unmarked_utf16(data: bytes) -> str | None:
    """Detect UTF-16 with no byte-order mark. Headers and separators are ASCII, so every other byte is zero."""
    even, odd = data[:200:2].count(0), data[1:200:2].count(0)
    if abs(even - odd) * 4 <= len(data[:200]):
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _decode_as(data: bytes, encoding: str, origin: str) -> str:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(f"{origin}, line {line}: the text isn't valid {encoding} ({error.reason})") from None


def _guess(data: bytes, origin: str) -> str:
    """Read Western European text as cp1252 with a warning, and refuse other text: no file names its code page."""
    lenient = data.decode(errors="surrogateescape")
    bad = len(re.split("[\udc80-\udcff]", lenient, maxsplit=1)[0].encode())
    word = (
        re.split(rb"[\r\n\t,; ]", data[max(bad - 20, 0) : bad])[-1] + re.split(rb"[\r\n\t,; ]", data[bad : bad + 20])[0]
    )
    place = f"{origin}, line {len(data[: bad + 1].splitlines())}"
    text = data.decode("cp1252", "replace")
    if _NOT_WESTERN.search(text):
        if not data[: data.rfind(b"\n", 0, bad) + 1].isascii():
            shown = quote(word.decode(errors="replace"))
            raise InputError(f"{place}: the lines above are UTF-8, but {shown} isn't. Retype it, or use one encoding.")
        readings = ", ".join(f"{quote(word.decode(page, 'replace'))} in {page}" for page in _CODE_PAGES)
        raise InputError(f"{place}: the file isn't UTF-8, and a word here could be {readings}. {_REMEDY}")
    reading = quote(word.decode("cp1252"))
    warn(f"{place}: the file isn't UTF-8. It was read as cp1252, which gives {reading}. Is that wrong? {_REMEDY}")
    return text
