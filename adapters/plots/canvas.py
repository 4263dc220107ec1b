"""The colours and the style that all plots share."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from adapters.files.writing import write_file

# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9"
COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY)


@contextmanager
def canvas(path: Path, title: str, width: float, height: float) -> Iterator[Figure]:
    """Yield a figure to draw on, and then write it to `path` as a PNG. `width` and `height` are in inches."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        # A dollar sign in a user's id is not mathematics.
        matplotlib.rc("text", parse_math=False, usetex=False)
        matplotlib.rc("axes", axisbelow=True, titlesize=10)
        matplotlib.rc("axes.spines", top=False, right=False)
        matplotlib.rc("grid", color="#e4e4e4")
        matplotlib.rc("legend", frameon=False)
        figure = Figure(figsize=(width, height), dpi=120, layout="constrained")
        figure.suptitle(title)
        yield figure
        figure.savefig(picture := io.BytesIO(), format="png")
    write_file(path, picture.getvalue())
