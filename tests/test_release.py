"""A program written against any release keeps working, and gets the same numbers."""

import numpy as np
import pytest

import release

LIMITED = ("grid limit", "workplace")


@pytest.mark.parametrize("world", release.WORLDS)
def test_an_episode_has_the_numbers_of_the_release_that_first_had_it(samples, world):
    found, released = release.trajectory(world), {}
    for path in sorted(samples.glob("release-*.npz"), reverse=True):
        with np.load(path) as file:
            released = {key: file[key] for key in file if key.startswith(world)} or released
    assert found.keys() == released.keys()
    for key, values in released.items():
        assert (found[key].dtype, found[key].shape) == (values.dtype, values.shape), key
        precision = 1e-6 if values.dtype == np.float32 or world in LIMITED else 1e-10
        np.testing.assert_allclose(found[key], values, precision, precision, err_msg=key)


def test_every_released_name_takes_the_released_arguments(releases):
    now = release.signatures()
    for name, before in (pair for each in releases for pair in each["signatures"].items()):
        by_place = [each for each in before if each[1] == "POSITIONAL_OR_KEYWORD"]
        assert now[name][: len(by_place)] == by_place, name
        assert all(each in now[name] for each in before), name
        assert all(each in before or each[2] is not None for each in now[name]), name


def test_the_released_settings_keep_their_defaults(releases):
    assert all(each["settings"].items() <= release.settings().items() for each in releases)


def test_the_released_ids_keep_their_defaults(releases):
    assert releases[-1]["ids"].items() <= release.ids().items()


def test_every_released_flag_is_there(releases):
    assert {flag for each in releases for flag in each["flags"]} <= set(release.flags())


@pytest.mark.filterwarnings("ignore:.*mini-batch size")
@pytest.mark.parametrize("command", release.COMMANDS, ids=lambda line: line.partition(" -")[0])
def test_the_json_has_every_released_key(releases, command):
    released = {key for each in releases for key in each["json"].get(command, ())}
    assert set() < released <= set(release.json_keys(command))
