"""Each released agent keeps the figures of its first release, and `assess` keeps its keys."""

import json
import re

import pytest

import pins


@pytest.fixture(scope="module")
def pinned(samples):
    """The figures of each release, the oldest first."""
    paths = sorted(samples.glob("figures-*.json"))
    return [json.loads(path.read_text(encoding="utf-8")) for path in paths]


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
    released = {}
    for release in pinned:
        if env_id in release["scores"]:
            released = leaves(release["scores"][env_id]) | released
    # On a tariff many plans cost the same, and a processor's last digit can choose among them.
    precision = 1e-2 if "Office" in env_id else 1e-6
    assert found == pytest.approx(released, rel=precision, abs=precision)


def test_an_assessment_keeps_its_keys_and_stays_within_its_released_intervals(pinned):
    """Release 1.1.0 used another planner, so the figures are close and not equal."""
    released, found = pinned[0]["assess"], pins.small_assessment()

    def keys(content):
        return {re.sub(r"/\d+", "/item", path) for path in leaves(content)}

    assert all(keys(release["assess"]) <= keys(found) for release in pinned)
    assert (found["verdict"], found["tuning"]) == (released["verdict"], released["tuning"])
    for key in ("smart_charging", "v2g"):
        low, high = released[key]["interval"]
        assert low < found[key]["eur_per_year"] < high
