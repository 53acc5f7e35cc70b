"""The look that all pictures share."""

import io
from collections.abc import Iterable, Sequence
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator
from PIL import Image

# These stay apart for colour-blind readers, and each has a marker of its own.
COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7"]
MARKERS = ["o", "s", "^", "D"]
GREY = "#666666"


def panels(count: int, height: float = 3.5) -> tuple[Figure, list[Axes]]:
    """Plots side by side. The background is opaque, so that it reads on light and dark pages alike."""
    figure = Figure(figsize=(6.8 if count == 1 else 9.0, height), dpi=100, facecolor="white", layout="constrained")
    plots = [figure.add_subplot(1, count, number + 1) for number in range(count)]
    for plot in plots:
        plot.grid(color="#e4e4e4")
        plot.set_axisbelow(True)
    return figure, plots


def curve(plot: Axes, index: int, x: Iterable[float], y: Iterable[float], label: str | None = None) -> None:
    plot.plot(list(x), list(y), color=COLOURS[index], marker=MARKERS[index], markersize=4.5, label=label)


def logarithmic(plot: Axes, ticks: Sequence[float], label: str) -> None:
    plot.set_xscale("log")
    plot.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    plot.xaxis.set_minor_locator(NullLocator())
    plot.set_xlabel(label)


def save(figure: Figure, name: str) -> None:
    """Writes a PNG file beside this one, with a palette to keep it small."""
    drawn = io.BytesIO()
    figure.savefig(drawn, format="png")
    image = Image.open(drawn).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    image.save(Path(__file__).with_name(f"{name}.png"), optimize=True)


def print_row(label: str, values: Iterable[float]) -> None:
    """Prints a plot's numbers as a row for the manual's tables."""
    print(f"| {label} | {' | '.join(f'{value:.1f}' for value in values)} |", flush=True)
