"""Small helpers for the text that users read."""


def printable(text: str) -> str:
    """Replace control characters by their escape sequences, so that users' text cannot control a terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """Return a count with its noun, such as "1 order" or "1,200 orders"."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"
