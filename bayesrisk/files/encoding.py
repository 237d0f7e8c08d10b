"""Tell the encoding of a text file."""

import codecs
import re

from bayesrisk.files.vocabulary import known_words

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_EAST_ASIAN = ["gb18030", "cp950", "cp932", "euc_jp", "cp949"]
_CODE_PAGES = ["cp1252", "cp1250", "cp1254", "cp1251", "cp1253", "koi8_r", *_EAST_ASIAN]
# Western text has lone accents, no capital inside a word, and few symbols.
_NOT_WESTERN = re.compile(
    r"[À-ÿ]{3}|[a-zà-ÿ][À-ÞŠŽŒŸ]|[a-z]‚|[^\x00-\x7fÀ-ÿŠšŽžŒœ€£¥¢©®™°§·ºª–—‘’“”„«»…•\xa0]"
)


def _decodings(data: bytes) -> dict[str, str]:
    """Of the first lines that are not ASCII, in each code page that can read them."""
    lines = [line for line in data[:2_000_000].splitlines()[:-1] or [data] if not line.isascii()]
    sample, found = b"\n".join(lines[:100]) or data, {}
    for name in _CODE_PAGES:
        try:
            found[name] = sample.decode(name)
        except UnicodeDecodeError:
            continue
    return found


def _familiarity(text: str) -> int:
    words = {word for word in known_words(text) if not word.isascii()}
    return sum(map(len, words)) + len(set(re.findall(r"\d ?([年月日년월일円元원])", text)))


def encoding_of(data: bytes) -> tuple[str, bool]:
    """Its name, and whether that is more than a guess."""
    if marked := next((name for mark, name in _MARKS.items() if data.startswith(mark)), None):
        return marked, True
    head = data[:2000]
    for name, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.6 * len(high_bytes):
            return name, True
    text = data.decode(errors="replace")
    if not (strays := text.count("\ufffd") - data.count("\ufffd".encode())):
        return "utf-8", True
    if len(re.findall(r"[^\x00-\x7f]", text[:1_000_000])) > 10 * strays:
        return "utf-8", False  # no other encoding is so nearly valid by chance
    # A header is too short for statistics, but only its own code page makes words of it.
    texts = _decodings(data)
    scores = {name: _familiarity(text) for name, text in texts.items()}
    if max(scores.values(), default=0) > 1:
        return max(scores, key=scores.__getitem__), True
    if "cp1252" in texts and not _NOT_WESTERN.search(texts["cp1252"]):
        return "cp1252", True
    if words := re.findall(rb"[\x80-\xff][\x40-\xff]*[\x80-\xff][\x40-\xff]*", data[:100_000]):
        from charset_normalizer import from_bytes

        if best := from_bytes(b" ".join(words), cp_isolation=list(texts)).best():
            return best.encoding, False
    return "cp1252" if "cp1252" in texts else "latin-1", False
