"""The released agents and `assess` give the figures that they gave in release 1.1.0."""

import json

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


def test_an_assessment_keeps_its_figures_and_its_words(pinned):
    found = leaves(pins.small_assessment())
    for path, value in leaves(pinned["assess"]).items():
        if path.endswith(("/version", "/data_fingerprint")):  # These name the release and its data.
            continue
        expected = pytest.approx(value, rel=1e-6, abs=1e-6) if isinstance(value, float) else value
        assert found[path] == expected, path
