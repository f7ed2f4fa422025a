"""A figure as the bytes of a file."""

import io

from matplotlib.figure import Figure

from simulator.plotting.style import our_settings


def picture(figure: Figure, kind: str) -> bytes:
    data = io.BytesIO()
    with our_settings():
        figure.savefig(data, format=kind, dpi=120)
    return data.getvalue()
