"""Line plots for recipes and benchmarks."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path

from asr._files import replacing

log = logging.getLogger(__name__)


def plot_lines(
    path: Path,
    lines: Mapping[str, Sequence[tuple[float, float]]],
    title: str,
    x: str,
    y: str,
    *,
    log_x: bool = False,
) -> None:
    """Draw named lines of (x, y) points as a PNG, or say why not."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        log.warning("%s was not drawn, as matplotlib is missing: `pip install matplotlib`.", path.name)
        return
    figure = Figure(figsize=(6.4, 4), layout="constrained")
    axes = figure.subplots()
    for name, points in lines.items():
        axes.plot(*zip(*points, strict=True), marker="o", label=name)
    axes.set(title=title, xlabel=x, ylabel=y)
    if log_x:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter(lambda x, _: f"{x:g}" if f"{x:e}"[0] in "235" else "")
    axes.grid(alpha=0.3, which="both")
    axes.legend()
    with replacing(path) as draft:
        figure.savefig(draft, format="png", dpi=110)
