"""Many distinct simulated meters that are already warm, and what a deployment spends on them."""

import msgspec
import numpy as np

from benchmarks.fleet import HOMES, Fleet, cpu_seconds, messages

# Standard deviations, as shares: of a meter's history beside its home's, and of its other state.
HISTORY_NOISE, STATE_NOISE = 0.02, 1e-3


class Meters(Fleet):
    """The first are the homes themselves. Each of the rest takes a home's state, with noise."""

    def __init__(self, count: int, kept=None) -> None:
        super().__init__("meter", count, kept)
        self._origins = np.arange(count) % HOMES
        self._noise = self.random.normal(size=count) * (np.arange(count) >= HOMES)
        self._start, self._coming = self.time, list(self._values)
        self._values = iter(self._coming)

    def state(self, chosen=slice(None), loads=()):
        state, noise = super().state(chosen, loads), self._noise[chosen]

        def vary(name, part) -> None:
            if isinstance(part, dict):
                for pair in part.items():
                    vary(*pair)
            elif (
                isinstance(part, np.ndarray) and part.dtype.kind == "f" and len(part) == len(noise)
            ):
                own = noise.reshape(-1, *[1] * (part.ndim - 1)).astype(part.dtype)
                if name == "history":
                    np.round(part * (1 + HISTORY_NOISE * own), 3, out=part)
                else:  # whole numbers are counts and codes
                    np.multiply(part, 1 + STATE_NOISE * own, out=part, where=part != np.rint(part))

        vary("", *state["groups"])
        return state

    def install(self, site, loads=()) -> None:
        """The readings start again from the warm state."""
        super().install(site, loads)
        self.time, self._values = self._start, iter(self._coming)

    def next_interval(self, per_message: int) -> list[bytes]:
        readings = self.readings(self.next_values())
        if per_message == 1:
            return list(map(msgspec.json.encode, readings))
        return messages(readings, per_message)


def cpu_with_servers(site, process) -> np.ndarray:
    """The CPU seconds of a process, of Redis and of Kafka."""
    running = process, site.redis_server.process, site.kafka_server.process
    return np.array(list(map(cpu_seconds, running)))
