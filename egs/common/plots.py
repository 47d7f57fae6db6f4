"""Plots for recipes and benchmarks."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from asr.runtime.files import replacing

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
    if not (figure := _figure(path, (6.4, 4))):
        return
    axes = figure.subplots()
    for name, points in lines.items():
        axes.plot(*zip(*points, strict=True), marker="o", label=name)
    axes.set(title=title, xlabel=x, ylabel=y)
    if log_x:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter(lambda x, _: f"{x:g}" if f"{x:e}"[0] in "235" else "")
    axes.grid(alpha=0.3, which="both")
    axes.legend(fontsize=8)
    _save(figure, path)


def plot_bars(path: Path, panels: Sequence[Mapping[str, Sequence[float]]], labels: Sequence[str]) -> None:
    """Draw a column of named bar charts for each of `panels`, all over the same labels."""
    if not (figure := _figure(path, (6 * len(panels), 2 * len(panels[0])))):
        return
    for column, charts in zip(
        figure.subplots(len(panels[0]), len(panels), squeeze=False).T, panels, strict=True
    ):
        for axes, (title, values) in zip(column, charts.items(), strict=True):
            axes.bar(labels, values)
            axes.set_title(title, fontsize=10)
            axes.tick_params(axis="x", labelrotation=90, labelsize=7)
            axes.margins(x=0.01)
    _save(figure, path)


def _figure(path: Path, size: tuple[float, float]) -> Any:
    try:
        from matplotlib.figure import Figure
    except ImportError:
        log.warning("%s was not drawn, as matplotlib is missing: `pip install matplotlib`.", path.name)
        return None
    return Figure(figsize=size, layout="constrained")


def _save(figure: Any, path: Path) -> None:
    with replacing(path) as draft:
        figure.savefig(draft, format="png", dpi=110)
