"""Decode a text file, and split it into cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator

from bayesrisk.exceptions import DataError
from bayesrisk.files.encoding import encoding_of
from bayesrisk.files.record import Record

# A comma comes late, since it also marks decimals.
DELIMITERS = ("\t", ";", "|", ",", " ")
_LINES_SAMPLED = 400

DelimiterRule = Callable[[list[str]], str | None]  # from the first lines of a file


def decoded(data: bytes, encoding: str | None, record: Record) -> str:
    encoding, sure = (encoding, True) if encoding else encoding_of(data)
    record.decisions["encoding"] = encoding
    try:
        text = data.decode(encoding, "strict" if sure else "replace")
        text = text.replace("\ufeff", "").rstrip("\x00\x1a")
    except (ValueError, LookupError) as error:
        raise DataError(f"It is not text in {encoding} ({error}). Pass encoding=.") from None
    if control := re.search(r"[\x00-\x08]", text[:10_000]):
        line = text.count("\n", 0, control.start()) + 1
        raise DataError(
            f"Line {line} has the control character {control[0]!r}, so it is damaged, or is not a "
            "CSV, Excel or Parquet file."
        )
    if re.match(r"\s*(<(!doctype|html|\?xml|table)|[\[{]\s*[\[{\"])", text[:1000], re.IGNORECASE):
        raise DataError("It holds HTML, XML or JSON, not a table. Save it as CSV.")
    if not sure and (bad := text.find("\ufffd")) >= 0:
        line = text.count("\n", 0, bad) + 1
        record.notes["encoding"] = (
            f"It was read as {encoding}, though line {line} has a byte that does not fit. If that "
            "is wrong, pass encoding=."
        )
    elif not sure:
        words = re.findall(r"\w*[^\x00-\x7f]+\w*", text[:100_000])[:3]
        record.notes["encoding"] = (
            f"Its encoding is not certain. It was read as {encoding}, which gives {words}. If "
            "that is wrong, pass encoding=."
        )
    return text


def split_lines(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        lines = (line.strip() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def commonest_delimiter(lines: list[str]) -> str | None:
    """The first that splits most lines with digits into equally many cells."""
    lines = [line for line in lines if re.search(r"\d", line)]
    lines = lines[len(lines) // 4 :][:: len(lines) // _LINES_SAMPLED + 1]
    for delimiter in DELIMITERS:
        counts = Counter(len(next(split_lines([line[:100_000]], delimiter))) for line in lines)
        if sum(share for count, share in counts.items() if count > 1) > 0.6 * len(lines):
            return delimiter
    return None


def split_rows(
    text: str, delimiter: str | None, record: Record, delimiter_of: DelimiterRule
) -> Iterator[list[str]]:
    if declared := re.match(r"\"?sep=(.)\"?[\r\n]", text):
        delimiter, text = delimiter or declared[1], text[declared.end() - 1 :]
    lines = text[:400_000].splitlines()
    if delimiter is None:
        delimiter = delimiter_of(lines)
        written = [line.strip() for line in lines[:200] if line.strip()]
        if delimiter in (",", " ") and all(
            re.fullmatch(r"[-+]?\d[\d. ]*(,\d+)?", x) for x in written[1:]
        ):
            named_once = (
                written and re.search(r"[^\W\d]", written[0]) and delimiter not in written[0]
            )
            # Under a single name, these are numbers with decimal commas or spaced thousands.
            delimiter = None if named_once else delimiter
    record.decisions["delimiter"] = delimiter or ""
    try:
        yield from split_lines(io.StringIO(text, newline=None), delimiter or "\x1f")
    except csv.Error as error:
        raise DataError(f"It is not a table ({error}). Is a quotation mark left open?") from None
