"""From the records of a family's log to its output, alike in a worker and in `gridcast run`."""

from gridcast_streams.steps.isolation import Isolation, Reopen
from gridcast_streams.steps.outlet import Outlet
from gridcast_streams.steps.readings import LogMessage
from gridcast_streams.steps.state import PartitionState
from gridcast_streams.steps.steps import Steps

__all__ = ["Isolation", "LogMessage", "Outlet", "PartitionState", "Reopen", "Steps"]
