import pytest

from gridcast.cli.options import read_config
from gridcast_schemas import GridcastError, load_config
from gridcast_schemas.time import parse_minutes


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"timezon": "UTC"}, "unknown key 'timezon': did you mean 'timezone'"),
        ({"lmp": {"spike_abov": 1}}, "'lmp.spike_abov': did you mean 'spike_above'"),
        ({"spike_above": 1}, r"in the table \[lmp\]"),
        ({"lmp": {"timezone": "UTC"}}, "above the first table"),
        ({"series": {"A*": {"holiday": "FR"}}}, "did you mean 'holidays'"),
        ({"series": {"A*": {"lmp": {"spike_above": "x"}}}}, r'series."A\*".lmp.spike_above'),
        ({"links": {"temprature": "X"}}, "did you mean 'temperature'"),
        ({"timezone": "America/Chicgo"}, "did you mean 'America/Chicago'"),
        ({"timezone": "../etc/passwd"}, "unknown time zone"),
        ({"holidays": "US-ZZ"}, "unknown holidays 'US-ZZ'"),
        ({"weekend": ["Friday"]}, "unknown day 'Friday' in 'weekend': did you mean 'friday'"),
        ({"lmp": {"horizon_hours": 49}}, "<= 48 - at `lmp.horizon_hours`"),
        ({"lmp": {"price_cap": 5, "price_floor": 5}}, "must be below price_cap"),
        ({"lmp": {"currency": "\x1b[2J"}}, "currency must be printable"),
        ({"weekend": []}, "length >= 1 - at `weekend`"),
        ({"extra_holidays": ["24-12"]}, "'24-12' in `extra_holidays` is not a day"),
        ({"series": {"A": {"extra_holidays": ["2025-02-29"]}}}, "is not a day"),
        ({"holidays": "US", "ignored_holidays": ["Colombus Day"]}, "did you mean 'Columbus Day'"),
        ({"ignored_holidays": ["Columbus Day"]}, "`holidays` is not set"),
        ({"lmp": {"spike_above": float("nan")}}, "finite"),
        ({"prefix": "a b"}, "prefix"),
    ],
)
def test_a_mistake_is_named_with_its_cure(table, message):
    with pytest.raises(GridcastError, match=message):
        load_config(table)


def test_later_tables_of_series_win_and_keep_the_other_keys():
    config = load_config(
        {
            "timezone": "America/Chicago",
            "links": {"load": "ERCOT"},
            "series": {
                "HB_*": {"lmp": {"spike_above": 200}, "links": {"temperature": "KDFW"}},
                "HB_WEST": {"lmp": {"spike_above": 90}, "timezone": "America/Denver"},
            },
        }
    )
    west, north = config.for_series("HB_WEST"), config.for_series("HB_NORTH")
    assert (west.lmp.spike_above, west.timezone) == (90, "America/Denver")
    assert (north.lmp.spike_above, north.timezone) == (200, "America/Chicago")
    assert west.links == {"load": "ERCOT", "temperature": "KDFW"}
    assert config.for_series("LZ").lmp.spike_above is None


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_opens(tmp_path, encoding):
    (tmp_path / "g.toml").write_bytes('# °C\r\ntimezone = "Europe/Paris"\r\n'.encode(encoding))
    assert load_config(tmp_path / "g.toml").timezone == "Europe/Paris"


def test_a_missing_or_broken_file_is_named(tmp_path):
    with pytest.raises(GridcastError, match="No such file"):
        load_config(tmp_path / "g.toml")
    (tmp_path / "g.toml").write_text("timezone = Paris")
    with pytest.raises(GridcastError, match=r"g\.toml is not valid TOML.*line 1"):
        load_config(tmp_path / "g.toml")


@pytest.mark.parametrize("text", ["", "15", "0m", "-1h", "1.5m", "1w"])
def test_a_duration_needs_a_unit_and_whole_minutes(text):
    with pytest.raises(GridcastError, match="not a duration"):
        parse_minutes(text)


@pytest.mark.parametrize("named", [True, False])
def test_a_folder_in_place_of_the_file_is_an_error(tmp_path, monkeypatch, named):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "gridcast.toml").mkdir()
    with pytest.raises(GridcastError, match="is a folder, not a file"):
        read_config(tmp_path / "gridcast.toml" if named else None)
