"""Where the browser's files are."""

from importlib.metadata import distribution
from pathlib import Path

STATIC = Path(__file__).with_name("static")


def plotly_script() -> Path:
    """From Plotly's wheel, so that nothing comes from the internet."""
    return Path(str(distribution("plotly").locate_file("plotly/package_data/plotly.min.js")))
