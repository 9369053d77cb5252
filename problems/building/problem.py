"""A problem: data and a formula."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from problems.graphs.graph import Graph
from problems.tables import Table


@dataclass(frozen=True, eq=False)
class Problem:
    name: str
    table: Table
    formula: str
    family: str
    graph: Graph | None = None
    coordinates: tuple[str, str] | None = None  # the columns that hold each region's centroid
    cutoff: float | None = None  # without a graph, regions this near or nearer are neighbours
    success: str | None = None  # of a two-level response; by default the later level in sorted order
    centrable: bool = True  # False keeps grouping terms out of hierarchical centering (Example 3)
    simulated: bool = False
    truth: Mapping[str, float] = field(default_factory=dict)  # of a simulation, by headline name
    credit: str = ""
    link: str | None = None  # if it is not the family's own

    @property
    def outline(self) -> dict[str, str]:
        """What stands for it in the configuration of a run, if it is no entry of the catalog."""
        link = {} if self.link is None else {"link": self.link}
        return {"name": self.name, "formula": self.formula, "family": self.family, **link}
