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
# A file that is split at commas has no use for decimal commas, and one split at semicolons was made for them.
_SAFE_MARK = {",": (".", "point"), ";": (",", "comma")}


def readings(text: str) -> dict[str, float]:
    """The value of the text under each decimal mark that it fits."""
    text = _SPACING.sub("", unicodedata.normalize("NFKC", text)).replace("\u2212", "-")
    plain = {"point": text.replace(",", ""), "comma": text.replace(".", "").replace(",", ".")}
    return {mark: float(plain[mark]) for mark, pattern in _PATTERNS.items() if pattern.fullmatch(text)}


class NumberStyle:
    """How one file writes its numbers: as stated, or as its unambiguous cells show."""

    def __init__(self, stated: str | None, delimiter: str | None) -> None:
        self._stated = stated
        self._delimiter = delimiter
        self._seen: set[str] = set()

    def learn(self, texts: Iterable[str]) -> Self:
        for text in texts:
            if ("," in text or "." in text) and len(marks := readings(text)) == 1:
                self._seen.update(marks)
        return self

    def read(self, text: str) -> float:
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
