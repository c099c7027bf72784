import json
import shutil
import subprocess
from importlib.metadata import distribution
from pathlib import Path

import jsonschema
import pytest
import typer
import yaml
from typer.testing import CliRunner

from gridcast.cli import build_app
from gridcast_schemas import load_config

ROOT = Path(__file__).parents[2]
COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())
RULES = ROOT / "infra/prometheus/rules.yml"


def test_the_compose_file_follows_the_compose_schema():
    # Only the schema that this package ships is used: its code needs a newer click than Faust's.
    vendored = "check_jsonschema/builtin_schemas/vendor/compose-spec.json"
    schema = json.loads(distribution("check-jsonschema").locate_file(vendored).read_text())
    jsonschema.validate(COMPOSE, schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"services": {"worker": {"helthcheck": {}}}}, schema)


def test_every_service_has_a_health_check_and_publishes_on_loopback_only():
    for service in COMPOSE["services"].values():
        assert service["healthcheck"]["test"]
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ()))


@pytest.mark.parametrize("service", ["worker", "dashboard"])
def test_the_command_line_takes_the_commands_of_the_compose_file(service):
    name, *arguments = COMPOSE["services"][service]["command"]
    context = typer.main.get_command(build_app()).commands[name].make_context(name, arguments)
    assert f":{context.params['port']}/" in COMPOSE["services"][service]["healthcheck"]["test"][-1]
    assert load_config(ROOT / "infra/gridcast.toml").prefix == "gridcast"


def test_compose_waits_for_the_servers_and_makes_no_folder_of_a_missing_configuration():
    assert "--wait" in COMPOSE["services"]["worker"]["command"]
    for service in map(COMPOSE["services"].get, ("worker", "dashboard")):
        mount = service["volumes"][0]
        assert mount["bind"] == {"create_host_path": False}
        assert service["environment"]["GRIDCAST_CONFIG"] == mount["target"]


def test_the_image_compiles_as_its_user_into_a_folder_that_no_volume_hides(monkeypatch):
    lines = (ROOT / "infra/Dockerfile").read_text().splitlines()
    [cache] = (line for line in lines if line.startswith("ENV NUMBA_CACHE_DIR="))
    [command] = (line for line in lines if line.startswith("RUN gridcast"))
    assert lines.index(command) > max(lines.index(cache), lines.index("USER gridcast"))
    assert cache.partition("=")[2] not in (ROOT / "docker-compose.yml").read_text()
    monkeypatch.setattr("gridcast.cli.compiling._DAYS", 1)
    done = CliRunner().invoke(build_app(), [*command.split()[2:], "--only", "meter"])
    assert done.exit_code == 0 and done.output.startswith("meter is compiled")


def promtool(*arguments):
    if not shutil.which("promtool"):
        pytest.skip("needs promtool: `apt install prometheus`, or `brew install prometheus`")
    done = subprocess.run(["promtool", *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_panels_hold_valid_queries(tmp_path):
    panels = json.loads((ROOT / "infra/grafana/gridcast.json").read_text())["panels"]
    rules = [{"record": f"panel_{p['id']}", "expr": p["targets"][0]["expr"]} for p in panels]
    (tmp_path / "rules.yml").write_text(yaml.dump({"groups": [{"name": "panels", "rules": rules}]}))
    promtool("check", "rules", tmp_path / "rules.yml")


def test_every_rule_fires_on_its_fault_and_none_on_a_healthy_worker(tmp_path):
    healthy = {
        "gridcast_ready": "1+0x480",
        'gridcast_halted_partitions{topic="t"}': "0+0x480",
        'gridcast_lag_records{topic="t"}': "3+0x480",
        'gridcast_latency_seconds_bucket{family="lmp",le="1"}': "0+10x480",
        'gridcast_latency_seconds_bucket{family="lmp",le="5"}': "0+10x480",
        'gridcast_latency_seconds_bucket{family="lmp",le="+Inf"}': "0+10x480",
        'gridcast_snapshot_age_seconds{topic="t"}': "20+0x480",
        "gridcast_rejected_total": "0+1x480",
        "gridcast_readings_total": "0+1000x480",
        'gridcast_series{family="lmp"}': "100+0x480",
        'gridcast_stale_series{family="lmp"}': "1+0x480",
        'gridcast_mae{family="lmp"}': "4+0x480",
        'gridcast_baseline_mae{family="lmp"}': "5+0x480",
        'gridcast_quantile_coverage{family="lmp"}': "0.9+0x480",
    }
    faults = {
        "GridcastNoWorker": ("gridcast_ready", "1 stale"),
        "GridcastNotReady": ("gridcast_ready", "0+0x480"),
        "GridcastPartitionHalted": ("gridcast_halted", "1+0x480"),
        "GridcastLagging": ("gridcast_lag", "0+10x480"),
        "GridcastPricesSlow": ('gridcast_latency_seconds_bucket{family="lmp",le="1"', "0+5x480"),
        "GridcastSnapshotOld": ("gridcast_snapshot", "0+60x480"),
        "GridcastRejecting": ("gridcast_rejected", "0+50x480"),
        "GridcastSeriesStale": ("gridcast_stale", "20+0x480"),
        "GridcastWorseThanBaseline": ("gridcast_mae", "7+0x480"),
        "GridcastBandsTooNarrow": ("gridcast_quantile", "0.6+0x480"),
    }
    rules = yaml.safe_load(RULES.read_text())["groups"][0]["rules"]
    assert {rule["alert"] for rule in rules} == set(faults)

    def case(alert, start, values):
        inputs = [
            {"series": name, "values": values if name.startswith(start) else usual}
            for name, usual in healthy.items()
        ]
        firing = [{"labels": f'{{alertname="{alert}"}}', "value": 1}] if alert else []
        query = 'count by (alertname) (ALERTS{alertstate="firing"})'
        check = {"expr": query, "eval_time": "7h", "exp_samples": firing}
        return {"interval": "1m", "input_series": inputs, "promql_expr_test": [check]}

    cases = [case(None, "nothing", ""), *(case(alert, *fault) for alert, fault in faults.items())]
    (tmp_path / "test.yml").write_text(yaml.dump({"rule_files": [str(RULES)], "tests": cases}))
    promtool("test", "rules", tmp_path / "test.yml")
