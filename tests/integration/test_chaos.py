import pytest

from infra.servers import missing_for_kafka
from tests.support.chaos import FAULTS, run_chaos


@pytest.mark.xdist_group("chaos")
@pytest.mark.skipif(bool(missing_for_kafka()), reason=str(missing_for_kafka()))
def test_each_kind_of_fault_loses_and_changes_nothing(tmp_path):
    verdict = run_chaos(tmp_path, len(FAULTS), seed=0, workers=2, days=30)
    assert verdict.faults == dict.fromkeys(FAULTS, 1)
    assert verdict.alerts > 0
    assert verdict.problems[:10] == []
