"""The programs of the manual, run as they stand."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.deployment import Deployment, wait_for

pytestmark = pytest.mark.kafka

DOCS = Path(__file__).parents[2] / "docs"


def programs(page):
    return re.findall(r"```python\n(.*?)```", (DOCS / page).read_text(encoding="utf-8"), re.DOTALL)


def test_the_programs_send_readings_and_get_forecasts_and_alerts(
    kafka_address, redis_url, tmp_path
):
    with Deployment(kafka_address, redis_url, "gridcast", tmp_path) as site:

        def run(program):
            command = [sys.executable, "-c", program]
            return subprocess.check_output(command, env=site.environment, text=True)

        site.configure('[lmp]\npublish_as = ["json", "compact"]')
        site.start_worker("--only", "lmp")
        [sender] = programs("going-live.md")
        run(sender)
        wait_for(lambda: (latest := site.board.latest("lmp", "HB_NORTH")) and latest.actual == 1200)
        consumers = programs("consuming.md")
        assert len(consumers) == 5
        for program in consumers:
            assert run(program).startswith("HB_NORTH"), program
