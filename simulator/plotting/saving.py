"""A figure as the bytes of a file."""

import io
import warnings

from matplotlib import rc_context
from matplotlib.figure import Figure


def picture(figure: Figure, kind: str) -> bytes:
    data = io.BytesIO()
    with warnings.catch_warnings(), rc_context({"text.parse_math": False}):
        # A name in a script that the font lacks still stands in the tables.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(data, format=kind, dpi=120)
    return data.getvalue()
