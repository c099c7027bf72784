"""The router and an engine per family, in one process."""

from collections.abc import Collection, Iterator, Mapping, Sequence

from gridcast_models.core.registry import model_names
from gridcast_schemas import Command, Config
from gridcast_schemas.errors import ConfigError, suggest
from gridcast_schemas.kinds import choose_families
from gridcast_streams.batch import Batch
from gridcast_streams.engine import Engine, Results
from gridcast_streams.router import Router, command_families


class Pipeline:
    """Each family publishes those of `models` that it has; by default, the configured ones.

    `share` names, by family, the only series to forecast.
    """

    def __init__(
        self,
        config: Config,
        only: Collection[str] | None = None,
        models: Sequence[str] | None = None,
        explain: bool = False,
        share: Mapping[str, Collection[str]] | None = None,
    ) -> None:
        known = {name: model_names(name, config) for name in choose_families(only)}
        everything = dict.fromkeys(model for names in known.values() for model in names)
        for model in models or ():
            if model not in everything and share is None:
                families = ", ".join(known)
                raise ConfigError(f"no model {model!r} in {families}: {suggest(model, everything)}")
        self.config, self.models = config, models
        self.engines: dict[str, Engine] = {}
        for family, names in known.items():
            chosen = [model for model in models if model in names] if models else None
            if chosen != []:
                own = None if share is None else share[family]
                self.engines[family] = Engine(family, config, chosen, explain, share=own)
        self._router = Router(config, dict.fromkeys(self.engines, 1))

    def process(self, item: Batch | Command) -> Iterator[Results]:
        if isinstance(item, Batch):
            for family, _, rows in self._router.route(item):
                yield self.engines[family].process(item[rows])
            return
        results = [
            self.engines[f].command(item) for f in command_families(item) if f in self.engines
        ]
        # An undo goes to every family that takes commands, and is good if one of them knew it.
        if all(result.rejections for result in results):
            yield from results[:1]
