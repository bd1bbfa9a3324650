"""The released agents give the figures that they gave in release 1.1.0, and `assess` its keys."""

import json
import re

import pytest

import pins


@pytest.fixture(scope="module")
def pinned(samples):
    return json.loads((samples / "figures-1.1.0.json").read_text(encoding="utf-8"))


def leaves(content, path=""):
    """Every value of nested JSON, by its path."""
    if not isinstance(content, dict | list) or not content:
        return {path: content}
    pairs = content.items() if isinstance(content, dict) else enumerate(content)
    return {
        place: leaf for key, each in pairs for place, leaf in leaves(each, f"{path}/{key}").items()
    }


@pytest.mark.parametrize("env_id", pins.REAL_TRACKS)
def test_the_released_agents_keep_their_scores_on_the_real_tracks(real_data, pinned, env_id):
    found = leaves(pins.profits_and_scores(env_id))
    assert found == pytest.approx(leaves(pinned["scores"][env_id]), rel=1e-6, abs=1e-6)


def test_an_assessment_keeps_its_keys_and_stays_within_its_released_intervals(pinned):
    """Its planner and its words have changed since, so its figures are close and not equal."""
    released, found = pinned["assess"], pins.small_assessment()

    def keys(content):
        return {re.sub(r"/\d+", "/item", path) for path in leaves(content)}

    assert keys(released) <= keys(found)
    assert (found["verdict"], found["tuning"]) == (released["verdict"], released["tuning"])
    for key in ("smart_charging", "v2g"):
        low, high = released[key]["interval"]
        assert low < found[key]["eur_per_year"] < high
