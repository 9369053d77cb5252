"""What every figure shares: type, colours, axes and saving."""

import io
import math
import warnings
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.backends.backend_pdf import FigureCanvasPdf
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator
from PIL import Image

from problems.arrays import Floats
from reports.document.parts import Picture
from reports.document.text import shortened
from reports.stored.records import Problem, Run

INK, GREY, RULE, BAND = "#222222", "#777777", "#d8d8d8", "#cfdcea"
NARROW = 4.8  # inches: such a figure fits a phone, and two stand side by side on a laptop
CHAINS = ("#4477aa", "#ee7733", "#228833", "#aa3377", "#66ccee", "#ccbb44")

# Paul Tol's muted and vibrant schemes, made for readers with colour blindness, and a shape as well.
# Point estimators are grey.
_SAMPLERS = {
    "structured": ("#882255", "D"),
    "nuts_structured": ("#ee3377", "d"),
    "nuts_numpyro": ("#332288", "o"),
    "nuts_blackjax": ("#88ccee", "s"),
    "nuts_nutpie": ("#44aa99", "p"),
    "nuts_pymc": ("#117733", "h"),
    "nuts_stan": ("#0077bb", "8"),
    "mclmc": ("#ee7733", "P"),
    "gibbs": ("#999933", "^"),
    "ars": ("#ddcc77", "v"),
    "slice": ("#cc6677", "<"),
    "jags": ("#aa4499", ">"),
    "polya_gamma": ("#cc3311", "*"),
    "block": ("#4477aa", "s"),
    "nimble": ("#009988", "H"),
    "mcmcglmm": ("#33bbee", "X"),
    "pql": ("#000000", "X"),
    "laplace": ("#555555", "P"),
    "quadrature": ("#999999", "s"),
}
_OTHER_COLOURS, _OTHER_SHAPES = ("#663333", "#225555", "#666633"), ("P", "*", "d", "8")
_DOTS_PER_INCH = 150
_PALETTE_SIZE = 64
_SETTINGS = {
    "text.parse_math": False,  # a label with dollar signs stays text
    "font.size": 8,
    "axes.titlesize": 8.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": RULE,
    "grid.linewidth": 0.6,
    "legend.frameon": False,
    "lines.linewidth": 1.0,
    "lines.markersize": 5,
    "pdf.fonttype": 42,  # journals refuse Type 3
    "pdf.compression": 9,
}


def look(sampler: str, filled: bool = True) -> dict[str, Any]:
    """A sampler's colour and shape, the same in every figure of every report."""
    code = zlib.crc32(sampler.encode(errors="replace"))
    other = _OTHER_COLOURS[code % len(_OTHER_COLOURS)], _OTHER_SHAPES[code % len(_OTHER_SHAPES)]
    colour, shape = _SAMPLERS.get(sampler, other)
    return {"color": colour, "marker": shape, "markerfacecolor": colour if filled else "white"}


def in_order(samplers: Iterable[str]) -> list[str]:
    present = set(samplers)
    return [name for name in _SAMPLERS if name in present] + sorted(present - set(_SAMPLERS))


def named(problem: Problem, *remarks: str, length: int = 44) -> str:
    """A problem's title, shortened so that the word "simulated" survives."""
    title = problem._replace(label=shortened(problem.label, length)).title
    return ", ".join([title, *(shortened(remark, 30) for remark in remarks if remark)])


def heading(figure: Figure, run: Run, subject: str) -> None:
    """For a narrow figure of one fit. It must say by itself if the data are simulated or the fit is doubtful."""
    figure.suptitle(f"{subject}\n{named(run.problem, run.status * (not run.ok), length=36)}", fontsize=8.5)


@contextmanager
def canvas(width: float, height: float, layout: str | None = "constrained") -> Iterator[Figure]:
    """A figure of this size in inches, whatever the user's Matplotlib settings. Save it inside the block."""
    with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        warnings.filterwarnings("ignore", "Attempting to set identical")  # a lone point; the axis is widened
        yield Figure((width, height), dpi=_DOTS_PER_INCH, layout=layout)  # type: ignore[arg-type]


def save(figure: Figure, name: str, title: str, caption: str) -> Picture:
    raster = FigureCanvasAgg(figure)
    raster.draw()
    png = png_of(Image.fromarray(np.asarray(raster.buffer_rgba())).convert("RGB"))
    figure.set_layout_engine("none")
    pdf = io.BytesIO()
    FigureCanvasPdf(figure).print_pdf(pdf, metadata={"CreationDate": None})  # savefig would draw it twice
    return Picture(name, title, caption, png, pdf.getvalue(), round(figure.get_figwidth(), 1))


def png_of(image: Image.Image) -> bytes:
    """With a palette, which makes it far smaller. The paper stays white, though near colours are averaged."""
    small = image.quantize(_PALETTE_SIZE, Image.Quantize.FASTOCTREE)
    palette = np.reshape(small.getpalette() or [], (-1, 3))
    palette[palette.min(axis=1) >= 250] = 255
    small.putpalette(palette.ravel().tolist())
    png = io.BytesIO()
    small.save(png, "PNG", optimize=True, dpi=(_DOTS_PER_INCH, _DOTS_PER_INCH))
    return png.getvalue()


def plain_log(axis: Axis, most: int = 9) -> None:
    """Label a log axis with ordinary numbers. Call it once the data are drawn."""
    low, high = sorted(axis.get_view_interval())
    decades = math.log10(high / low)
    steps = (1.0,) if decades > 2.2 else (1.0, 3.0) if decades > 1.4 else (1.0, 2.0, 5.0)
    axis.set_major_locator(LogLocator(subs=steps, numticks=most))
    axis.set_major_formatter(
        FuncFormatter(lambda value, _: f"{value:,.0f}" if value >= 1000 else f"{value:.3g}")
    )
    axis.set_minor_locator(NullLocator())


def sampler_legend(figure: Figure, samplers: Iterable[str], extra: Sequence[Line2D] = ()) -> None:
    keys = [
        Line2D([], [], linestyle="", label=shortened(name, 24), **look(name)) for name in in_order(samplers)
    ]
    legend(figure, [*keys, *extra])


def legend(figure: Figure, keys: Sequence[Line2D]) -> None:
    across = max(int(figure.get_figwidth() / (0.45 + 0.062 * max(len(str(k.get_label())) for k in keys))), 1)
    columns = math.ceil(len(keys) / math.ceil(len(keys) / across))
    labels = [str(key.get_label()) for key in keys]
    figure.legend(
        keys, labels, loc="outside lower center", ncols=columns, handletextpad=0.3, columnspacing=1.2
    )


def hollow_key() -> Line2D:
    return Line2D([], [], linestyle="", marker="o", color=GREY, markerfacecolor="white", label="did not pass")


def banded_rows(axes: Axes, labels: Sequence[str]) -> None:
    """A category a row, from the top down, with every other row shaded."""
    axes.set_yticks(range(len(labels)), labels)
    axes.set_ylim(len(labels) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)
    for row in range(0, len(labels), 2):
        axes.axhspan(row - 0.5, row + 0.5, color="#eeeeee", linewidth=0, zorder=0)
    axes.grid(axis="x")


def drawable(values: Floats) -> Floats:
    """Without values so large that an axis cannot span them, as from chains that ran away."""
    return np.where(np.abs(values) < 1e100, values, np.nan)


def interval_rows(axes: Axes, labels: Sequence[str], centre: Floats, lower: Floats, upper: Floats) -> None:
    """A labelled row for each estimate and its interval, from the top down."""
    rows = np.arange(len(labels))
    axes.hlines(rows, lower, upper, INK, linewidth=1.1)
    axes.plot(centre, rows, "o", color=INK, markersize=3.5)
    banded_rows(axes, labels)
    axes.locator_params(axis="x", nbins=5)


def dodge(place: int, count: int, room: float = 0.7) -> float:
    """The offset within its row of one of `count` marks."""
    return room * ((place + 0.5) / count - 0.5)
