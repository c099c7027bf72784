import json
from pathlib import Path

import jsonschema
import msgspec
import pytest

from gridcast.demo.simulator import SPIKE_ABOVE, simulate
from gridcast_schemas.generate import documents
from gridcast_schemas.kinds import FAMILIES
from tests.support.engines import Run

FOLDER = Path(__file__).parents[2] / "schemas"


def validator(name):
    return jsonschema.Draft202012Validator(json.loads(documents()[f"{name}.schema.json"]))


def test_the_generated_files_are_current():
    stored = {file.name: file.read_text(encoding="utf-8") for file in FOLDER.glob("*.json")}
    assert stored == documents(), "run `make schemas`"


def test_every_reference_of_the_asyncapi_file_resolves():
    text = documents()["asyncapi.json"]
    references = [line.split('"')[3] for line in text.splitlines() if '"$ref"' in line]
    assert references
    for reference in references:
        found = json.loads(text)
        for key in reference.split("/")[1:]:
            found = found[key]


@pytest.mark.parametrize("family", FAMILIES)
def test_real_output_follows_its_schema(family):
    config = {"lmp": {"spike_above": SPIKE_ABOVE}}
    run = Run(family, config=config, explain=True).feed(simulate(10, minutes=60, meters=1))
    messages = run.messages()
    for message in messages[0], messages[-1]:
        validator("forecast").validate(json.loads(msgspec.json.encode(message)))
    assert run.results.alerts or family != "lmp"
    for alert in run.results.alerts[:3]:
        validator("alert").validate(json.loads(msgspec.json.encode(alert)))


def test_the_schema_of_readings_takes_one_or_many_and_refuses_text_for_a_number():
    reading = {"kind": "lmp", "series": "A", "time": "2024-01-01T00:00:00Z", "value": 3}
    assert validator("readings").is_valid(reading)
    assert validator("readings").is_valid([reading, {**reading, "value": None}])
    assert not validator("readings").is_valid({**reading, "value": "3"})
