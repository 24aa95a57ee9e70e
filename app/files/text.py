"""Bytes as text, whatever saved them."""

import codecs
import re

import charset_normalizer

from app.files.options import FileError, shown
from app.files.words import known_words
from solver.core import Message

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_LEGACY = ("gb18030", "cp1252", "cp1251", "cp932", "cp949", "big5", "cp1250")


def decode(data: bytes, encoding: str | None = None) -> tuple[str, str]:
    """The text, and the name of its encoding."""
    for name in [encoding] if encoding else _likely(data):
        try:
            text = data.decode(name)
        except (LookupError, ValueError):
            continue
        if len(re.findall(r"[\x00-\x08\x0e-\x19\x1c-\x1f]", text[:4000].rstrip("\0"))) > 2:
            raise FileError.of(
                Message("not_a_table", "is neither text nor an Excel workbook; save it as CSV or xlsx")
            )
        return text.replace("\ufeff", "").rstrip("\0\x1a"), name
    cause = (
        Message("wrong_encoding", "the file is not {encoding} text", encoding=shown(encoding))
        if encoding
        else Message("damaged_file", "the file is damaged, or is not text")
    )
    raise FileError.ask(
        "encoding",
        cause,
        Message("saved_encoding", "the one it was saved in, such as utf-8, gb18030 or cp1252"),
    )


def _likely(data: bytes) -> list[str]:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return [name]
    head = data[:4000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 5 and min(even, odd) < len(head) / 20:
        return ["utf-16-be" if even > odd else "utf-16-le"]
    if data.isascii() or _decodes(data, "utf-8"):
        return ["utf-8"]
    # Digits say nothing about an encoding and drown the few words that do.
    start = max(0, re.search(rb"[\x80-\xff]", data).start() - 200)  # type: ignore[union-attr]
    lines = data[start : start + 200_000].splitlines()
    sample = b"\n".join([line for line in lines[:-1] or lines if not line.isascii()][:50] or lines[-1:])
    usable = [name for name in _LEGACY if _decodes(sample, name)]
    runs = re.findall(rb"[\x80-\xff]+", sample)
    if sum(len(run) == 1 for run in runs) > len(runs) / 2:
        usual = "cp1252"
    elif _decodes(sample, "gb2312"):
        usual = "gb18030"
    else:
        best = charset_normalizer.from_bytes(sample, cp_isolation=list(_LEGACY)).best()
        usual = best.encoding if best else "gb18030"
    return [*sorted(usable, key=lambda name: (-known_words(sample.decode(name)), name != usual)), "latin-1"]


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeError:
        return False
    return True
