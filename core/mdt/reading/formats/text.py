"""Bytes to text, whatever editor saved them."""

from __future__ import annotations

import codecs
import re
import stat
from collections.abc import Collection
from pathlib import Path

from mdt.errors import Fault, InputError
from mdt.reading import limits
from mdt.reading.words.cells import names_time
from mdt.reading.words.names import names_demand, names_weather

# UTF-32's marks begin like UTF-16's, so they come first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32", "UTF-32"),
    (codecs.BOM_UTF32_BE, "utf-32", "UTF-32"),
    (codecs.BOM_UTF16_LE, "utf-16", "UTF-16"),
    (codecs.BOM_UTF16_BE, "utf-16", "UTF-16"),
    (codecs.BOM_UTF8, "utf-8", "UTF-8 with a byte-order mark"),
)
_CODE_PAGES = [f"cp{page}" for page in (1252, 1250, 1251, *range(1253, 1259), 932, 936, 949, 950)]
_HEAD_BYTES = 65_536
# GBK's punctuation and its 3,755 commonest characters.
_COMMON_CHINESE = re.compile(rb"(?:[\0-\x7f]|[\xa1\xa3\xb0-\xd7][\xa1-\xfe])*")
_COMMON_KOREAN = (
    "이다의는에을하가고지로한기서사은도를대자시수리인전일정어국부상제주력발요량계통남동산경"
)


def read_text(path: Path | str) -> tuple[str, str]:
    """The text of a case file, with every line ending in a line feed, and its encoding."""
    size = file_size(Path(path), str(path))
    if size > limits.CASE_FILE_BYTES:
        limit = f"{limits.CASE_FILE_BYTES / limits.MEGABYTE:,g} MB"
        problem = f"it is larger than the limit of {limit} for a case file"
        raise InputError(Fault(str(path), problem, "Give the TOML file, not the traces."))
    return decode(read_bytes(Path(path), str(path)), str(path))


def file_size(path: Path, place: str) -> int:
    """The size of an ordinary file. Anything else is refused, since it may never end."""
    try:
        status = path.stat()
    except (FileNotFoundError, NotADirectoryError, ValueError):
        raise InputError(Fault(place, "there is no such file", "Check the path.")) from None
    except OSError as error:
        raise _unreadable(place, error) from None
    if not stat.S_ISREG(status.st_mode):
        kind = "a folder" if stat.S_ISDIR(status.st_mode) else "not an ordinary file"
        raise InputError(Fault(place, f"it is {kind}", "Give the path of a file."))
    return status.st_size


def read_bytes(path: Path, place: str) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise _unreadable(place, error) from None


def _unreadable(place: str, error: OSError) -> InputError:
    remedy = "Check its permissions, and close any program that has it open."
    return InputError(Fault(place, f"it cannot be read ({error.strerror})", remedy))


def decode(
    data: bytes, place: str, encoding: str | None = None, expected: Collection[str] = ()
) -> tuple[str, str]:
    """The text and the name of its encoding. `expected` words tell code pages apart."""
    codec, name = _marked(data) or (encoding or "utf-8", encoding or "UTF-8")
    try:
        text = data.decode(codec)
    except UnicodeError as error:
        if name != "UTF-8" or encoding:
            problem = f"it is not valid {name} (at byte {getattr(error, 'start', 0):,})"
            raise InputError(Fault(place, problem, "Save it again as UTF-8.")) from None
        text, name = _decode_legacy(data, expected)
    if text.count("\0") > len(text) / 1000:
        problem = "it is not a text file, or it is damaged"
        raise InputError(Fault(place, problem, "Save it again as UTF-8 text."))
    # A stray zero byte then spoils only the cell that it is in.
    text = text.replace("\0", "\ufffd")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    # Files that were joined end to end keep a mark at each joint, and DOS ends a file with ^Z.
    return text.replace("\ufeff", "").removesuffix("\x1a"), name


def _marked(data: bytes) -> tuple[str, str] | None:
    for mark, codec, name in _MARKS:
        if data.startswith(mark):
            return codec, name
    # UTF-16 without a mark has a zero beside each Latin letter or digit.
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le", "UTF-16"
    return None


def _decode_legacy(data: bytes, expected: Collection[str]) -> tuple[str, str]:
    """Digits are alike in every code page, so a wrong choice can only misspell a name."""
    head = data[:_HEAD_BYTES]
    beyond_ascii = re.sub(r"[\0-\x7f]", "", head.decode("utf-8", "replace"))
    if 3 * beyond_ascii.count("\ufffd") < len(beyond_ascii):
        text = data.decode("utf-8", "surrogateescape")
        stray = {
            0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)
        }
        return text.translate(stray), "UTF-8, with stray bytes read as Windows cp1252"
    pages = _CODE_PAGES
    # Western text has an accent here and there, where other scripts have whole words.
    if re.search(rb"[\x80-\xff]{3}|(?:[\x81-\x9f][\x40-\xfc]){2}", head):
        from charset_normalizer import from_bytes

        foreign = b" ".join(word for word in re.split(rb'[\s",;=]+', head) if not word.isascii())
        if best := from_bytes(foreign, cp_isolation=[*_CODE_PAGES, "gbk"]).best():
            pages = [best.encoding, *pages]
        # A few words are too few for it, and it takes everyday Chinese for rare Korean.
        korean = foreign.decode("cp949", "ignore")
        common = sum(letter in _COMMON_KOREAN for letter in korean)
        if _COMMON_CHINESE.fullmatch(foreign) and pages[0] in ("cp949", "cp950"):
            pages = pages if 4 * common > len(re.findall("[가-힣]", korean)) else ["cp936", *pages]

    def matches(codec: str) -> tuple[int, int]:
        text = head.decode(codec, "replace").casefold()
        foreign = set(re.findall(r"[^\0-\x7f]+", text[:2000]))
        known = sum(names_time(w) or names_demand(w) or names_weather(w) for w in foreign)
        return sum(word.casefold() in text for word in expected), known

    codec = max(pages, key=matches)
    return data.decode(codec, "replace"), f"not Unicode, read as Windows {codec}"
