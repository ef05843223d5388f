"""Whole files, each with the values of a fit that was computed without plpnb.

Those in `files/` are made up. The real ones stay outside the project, for their licences.
"""

import json
from pathlib import Path

import pytest

from plpnb import InputError, classical

FOLDER = Path(__file__).parent / "files"
MADE_UP = json.loads((FOLDER / "right_values.json").read_text())
# The rest are read rightly as they stand.
NEED_ADVICE = {
    "systems-ignored.csv": "--system-column 2",
    "parts-as-systems.csv": "--ignore Item",
    "cumulative-counts.csv": "--counts totals",
    "duplicate-rows.csv": "--repeats drop",
    "preventive-rows.csv": "--where Work Type!=PM",
}


def has_values(right):
    def check(data):
        result = classical.fit(data)
        keys = right.keys() - {"options"}
        return all(getattr(result, key) == pytest.approx(right[key], rel=1e-4) for key in keys)

    return check


@pytest.mark.parametrize("name", MADE_UP)
def test_a_made_up_file_is_read_rightly_or_advice_leads_there(user, name):
    added = user.way_to(has_values(MADE_UP[name]), FOLDER / name, MADE_UP[name]["options"])
    assert " ".join(added) == NEED_ADVICE.get(name, "")


@pytest.mark.parametrize("name", MADE_UP)
@pytest.mark.parametrize("blunt", ["", "--sort", "--event-column none", "--count-column none"])
def test_no_blunt_option_gives_a_wrong_fit_in_silence(user, name, blunt):
    right = MADE_UP[name]
    try:
        data = user.read(FOLDER / name, [*right["options"], *blunt.split()])
    except InputError as error:
        assert name in str(error)
    else:
        assert data.warnings or has_values(right)(data)


@pytest.mark.parametrize("name", MADE_UP)
def test_no_advice_gives_a_wrong_fit_in_silence(user, name):
    right = MADE_UP[name]
    for data, added in user.outcomes(FOLDER / name, right["options"]):
        assert data.warnings or has_values(right)(data), added


def test_real_files_are_read_rightly_or_stop_with_advice_that_leads_there(user, outside_data):
    values = json.loads((outside_data / "files/right_values.json").read_text())
    unaided = 0
    for name, right in values.items():
        found = user.outcomes(outside_data / "files" / name)
        assert any(has_values(right)(data) for data, _ in found), name
        unaided += found[0][1] == []
        for data, added in found:
            # No file shows whether a row's failures came before its time or exactly at it.
            assert has_values(right)(data) or data.warnings or "ties" in added, (name, added)
    assert unaided >= len(values) / 2
