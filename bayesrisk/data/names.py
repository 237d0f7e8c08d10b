"""Tell a series that is named for an asset from one that is named for what its numbers are."""

import re

# Words that say nothing of the asset. A single letter counts only in lower case, as X is a ticker.
_PLAIN_WORDS = frozenset(
    """a adj adjusted all change chg close closing daily data day diff difference future history in
    index last later log new next observed of old out past pct percent pnl portfolio price prices r
    rate ret rets return returns sample series simple test the today train training unnamed value
    values x y""".split()  # noqa: SIM905
)


def _telling_words(name: str) -> set[str]:
    words = re.findall(r"[^\W_]+", name)
    words = [word if len(word) == 1 else word.casefold() for word in words]
    return {word for word in words if word not in _PLAIN_WORDS and not word.isdigit()} or {
        word for word in words if word.isdigit() and len(word) > 3
    }


def are_different_assets(one: str | None, other: str | None) -> bool:
    """Whether both names stand for an asset, and not for the same one.

    "USD" and "usd returns" are the same. So are "VOD" and "VOD.L", but not "VOD.L" and "BP.L".
    """
    words, other_words = (_telling_words(name or "") for name in (one, other))
    return not (words <= other_words or other_words <= words)


def is_field_heading(data: object, name: str | None) -> bool:
    """Whether the reader named these returns for a column such as "Close", in any language."""
    attrs = getattr(data, "attrs", {})
    return "asset" in attrs and name != attrs["asset"] and name in attrs.get("columns", ())
