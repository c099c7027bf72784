"""What all parts of a family's section need."""

from dataclasses import dataclass
from functools import cached_property
from itertools import cycle
from typing import Any

import polars as pl

from gridcast.backtesting.evaluation import Evaluation, in_focus
from gridcast_models.core.registry import get_family
from gridcast_schemas.time import format_minutes

Row = dict[str, Any]


@dataclass(frozen=True)
class FamilyResults:
    kind: str
    evaluation: Evaluation

    @property
    def title(self) -> str:
        return get_family(self.kind).title

    @property
    def unit(self) -> str:
        return self.evaluation.unit(self.kind)

    @property
    def baseline(self) -> str:
        return get_family(self.kind).baseline

    @cached_property
    def scores(self) -> list[Row]:
        """By lead, with `auto` first."""
        return by_lead(self.own(self.evaluation.scores))

    @cached_property
    def focus(self) -> Row:
        """The scores of the model and lead that stand for the family."""
        return in_focus(self.own(self.evaluation.scores)).row(0, named=True)

    @property
    def rival(self) -> str:
        """The column of the best naive forecast at the lead in focus."""
        return str(self.focus["rival"])

    @property
    def focus_text(self) -> str:
        return f"{self.focus['model']}, {format_minutes(self.focus['lead'])} ahead"

    @cached_property
    def styles(self) -> dict[str, str]:
        """The class that draws each model."""
        models = dict.fromkeys(row["model"] for row in self.scores)
        return dict(zip(models, cycle(f"model{i}" for i in range(8)), strict=False))

    def own(self, table: pl.DataFrame) -> pl.DataFrame:
        return table.filter(kind=self.kind)

    def naive_name(self, column: str) -> str:
        return self.baseline if column == "baseline" else column


def by_lead(table: pl.DataFrame, lead: str = "lead") -> list[Row]:
    return table.sort(lead, pl.col("model") != "auto", "model").to_dicts()
