"""Matching the ids in a table or a message to those of the plant."""

import re
import unicodedata
from collections.abc import Iterable

from adapters.files.faults import did_you_mean
from scheduler.model.plant import Plant

_WHOLE_NUMBER = re.compile(r"0*(\d+?)(?:[.,]0+)?")
_MAX_SUGGESTIONS = 100


class Names:
    """One set of ids. Wrong letter case and lost leading zeros are forgiven if only one id can be meant."""

    def __init__(self, owner: str, kind: str, ids: Iterable[str]) -> None:
        self._lacks = f"{owner} has no {kind}"
        self.ids = set(ids)
        self._suggested = 0
        self._alike: dict[str, list[str]] = {}
        for name in sorted(self.ids):
            self._alike.setdefault(_loosely(name), []).append(name)

    def knows(self, text: str) -> bool:
        """Return whether the text is a spelling of at least one id."""
        return text in self.ids or _loosely(text) in self._alike

    def find(self, text: str) -> str:
        """Return the id that the text stands for. Raises ValueError if there is none, or more than one."""
        if text in self.ids:
            return text
        if len(alike := self._alike.get(_loosely(text), [])) == 1:
            return alike[0]
        raise ValueError(self._unknown(text))

    def require(self, text: str) -> None:
        """Raise ValueError unless the text is exactly one of the ids."""
        if text not in self.ids:
            raise ValueError(self._unknown(text))

    def _unknown(self, text: str) -> str:
        self._suggested += 1
        hint = did_you_mean(text, sorted(self.ids)) if self._suggested <= _MAX_SUGGESTIONS else ""
        return f"{self._lacks} {text!r:.80}{hint}"


class PlantNames:
    """The ids of a plant's products, of its machines, and of each machine's configurations."""

    def __init__(self, plant: Plant) -> None:
        self.products = Names("the plant", "product", (p.id for p in plant.products))
        self.machines = Names("the plant", "machine", (m.id for m in plant.machines))
        self.configurations = {
            m.id: Names(f"machine {m.id!r}", "configuration", (c.id for c in m.configurations)) for m in plant.machines
        }


def _loosely(text: str) -> str:
    number = _WHOLE_NUMBER.fullmatch(text) if len(text) < 40 else None
    return number[1] if number else " ".join(unicodedata.normalize("NFKC", text).casefold().split())
