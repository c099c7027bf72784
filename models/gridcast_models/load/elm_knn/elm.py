"""The ELM sub-model: a day's 24 hours from the day before."""

from dataclasses import dataclass

from gridcast_models.arrays import Floats, Ints
from gridcast_models.load.elm_knn.days import Days, Encoder
from gridcast_models.load.elm_knn.network import POOL_PER_NODE, Machines, Pool

_KEPT_PER_YEAR = 0.6


@dataclass(frozen=True, slots=True)
class Elm:
    encoder: Encoder
    machines: Machines

    def forecast(
        self, days: Days, rows: Ints, before: Floats, active: tuple[Floats, Floats] | None
    ) -> Floats:
        """[row, 24]; the arguments are those of `Encoder.inputs`."""
        inputs, level = self.encoder.inputs(days, rows, before, active)
        return self.encoder.outputs(self.machines.median(inputs), level)


class Trainer:
    """Trains ensembles of up to `most_hidden` nodes on these rows; newer rows count more."""

    def __init__(self, days: Days, rows: Ints, most_hidden: int, seed: int) -> None:
        self._encoder = encoder = Encoder(days, rows)
        active = None if days.active is None else (days.active[rows], days.active[rows - 1])
        inputs, level = encoder.inputs(days, rows, days.values[rows - 1], active)
        targets = encoder.targets(days.values[rows], level)
        importance = _KEPT_PER_YEAR ** ((rows[-1] - rows) / 365)
        size = POOL_PER_NODE * most_hidden
        self._pool = Pool(inputs, targets, importance, encoder.groups, size, seed)

    def train(self, machines: int, hidden: int, ridge: float) -> Elm:
        return Elm(self._encoder, self._pool.train(machines, hidden, ridge))
