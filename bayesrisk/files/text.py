"""Decode a text file, and split it into cells."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

from bayesrisk.exceptions import DataError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SCRIPTS = ["cp1251", "cp1253", "cp932", "gb18030", "big5", "cp949", "koi8_r", "cp1250", "cp1252"]
# A comma comes late, since it also marks decimals.
_DELIMITERS = ("\t", ";", "|", ",", " ")
_LINES_SAMPLED = 400


def _encoding_of(data: bytes) -> str:
    if marked := next((name for mark, name in _MARKS.items() if data.startswith(mark)), None):
        return marked
    head = data[:2000]
    for name, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.6 * len(high_bytes):
            return name
    try:
        data.decode()
    except UnicodeDecodeError:
        pass
    else:
        return "utf-8"
    # Western text has lone accents. Only runs of high bytes give a detector enough to go on.
    if words := re.findall(rb"[\x80-\xff][\x40-\xff]*[\x80-\xff]{2}[\x40-\xff]*", data[:100_000]):
        from charset_normalizer import from_bytes

        if best := from_bytes(b" ".join(words), cp_isolation=_SCRIPTS).best():
            return best.encoding
    return "latin-1" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", data) else "cp1252"


def decoded(data: bytes, encoding: str | None, decisions: dict[str, Any]) -> str:
    decisions["encoding"] = encoding = encoding or _encoding_of(data)
    try:
        text = data.decode(encoding).replace("\ufeff", "").rstrip("\x00\x1a")
    except (UnicodeError, LookupError) as error:
        raise DataError(f"It is not text in {encoding} ({error}). Pass encoding=.") from None
    if re.search(r"[\x00-\x08]", text[:10_000]):
        raise DataError("It is not a CSV, Excel or Parquet file.")
    if re.match(r"\s*(<(!doctype|html|\?xml|table)|[\[{]\s*[\[{\"])", text[:1000], re.IGNORECASE):
        raise DataError("It holds HTML, XML or JSON, not a table. Save it as CSV.")
    return text


def _split(lines: Any, delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        lines = (line.strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _delimiter_of(lines: list[str]) -> str | None:
    """The first that splits most lines with digits into equally many cells."""
    lines = [line for line in lines if re.search(r"\d", line)]
    lines = lines[len(lines) // 4 :][:: len(lines) // _LINES_SAMPLED + 1]
    for delimiter in _DELIMITERS:
        counts = Counter(len(next(_split([line[:100_000]], delimiter))) for line in lines)
        if sum(share for count, share in counts.items() if count > 1) > 0.6 * len(lines):
            return delimiter
    return None


def split_rows(text: str, delimiter: str | None, decisions: dict[str, Any]) -> Iterator[list[str]]:
    if declared := re.match(r"\"?sep=(.)\"?[\r\n]", text):
        delimiter, text = delimiter or declared[1], text[declared.end() - 1 :]
    lines = text[:400_000].splitlines()
    if delimiter is None:
        delimiter = _delimiter_of(lines)
        written = [line.strip() for line in lines[:200] if line.strip()]
        if delimiter in (",", " ") and all(
            re.fullmatch(r"[-+]?\d[\d. ]*(,\d+)?", x) for x in written[1:]
        ):
            named_once = (
                written and re.search(r"[^\W\d]", written[0]) and delimiter not in written[0]
            )
            # Under a single name, these are numbers with decimal commas or spaced thousands.
            delimiter = None if named_once else delimiter
    decisions["delimiter"] = delimiter or ""
    try:
        yield from _split(io.StringIO(text, newline=None), delimiter or "\x1f")
    except csv.Error as error:
        raise DataError(f"It is not a table ({error}). Is a quotation mark left open?") from None
