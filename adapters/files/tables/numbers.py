"""Numbers written with a decimal point or a decimal comma."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Self

_SPACING = re.compile("(?<=\\d)[ '\u2019](?=\\d{3}(?!\\d))")
_PATTERNS = {
    "point": re.compile(r"[+-]?(?:(?:\d+|[1-9]\d{0,2}(?:,\d{2,3})*,\d{3})(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?"),
    "comma": re.compile(r"[+-]?(?:(?:\d+|[1-9]\d{0,2}(?:\.\d{3})+)(?:,\d*)?|,\d+)(?:[eE][+-]?\d+)?"),
}
# The delimiter hints at the decimal mark: comma-separated files use points, and semicolon-separated files use commas.
_SAFE_MARK = {",": (".", "point"), ";": (",", "comma")}


def readings(text: str) -> dict[str, float]:
    """Return the text's value under each decimal mark (`point`, `comma`) with which it is a valid number."""
    text = _SPACING.sub("", unicodedata.normalize("NFKC", text)).replace("\u2212", "-")
    plain = {"point": text.replace(",", ""), "comma": text.replace(".", "").replace(",", ".")}
    return {mark: float(plain[mark]) for mark, pattern in _PATTERNS.items() if pattern.fullmatch(text)}


class NumberStyle:
    """The decimal mark of one file: the one that the user stated, or the one that its unambiguous cells show."""

    def __init__(self, stated: str | None, delimiter: str | None) -> None:
        self._stated = stated
        self._delimiter = delimiter
        self._seen: set[str] = set()

    def learn(self, texts: Iterable[str]) -> Self:
        """Note the decimal marks of those texts that can be read in only one way."""
        for text in texts:
            if ("," in text or "." in text) and len(marks := readings(text)) == 1:
                self._seen.update(marks)
        return self

    def read(self, text: str) -> float:
        """Return the text's value. Raises ValueError if it is not a number, or is ambiguous."""
        values = readings(text)
        if not values:
            raise ValueError(f"{text!r:.60} is not a number")
        if self._stated:
            if self._stated not in values:
                raise ValueError(f"{text!r} is not a number with a decimal {self._stated}, which --decimal asks for")
            return values[self._stated]
        if len(distinct := set(values.values())) == 1:
            return distinct.pop()
        if len(self._seen) == 1:
            return values[next(iter(self._seen))]
        sign, mark = _SAFE_MARK.get(self._delimiter or "", ("", ""))
        if sign and sign in text and not self._seen:
            return values[mark]
        raise ValueError(
            f"{text!r} is ambiguous: {values['point']:g} with --decimal point, {values['comma']:g} with --decimal comma"
        )
