"""A program written against release 1.0.0 keeps working, and gets the same numbers."""

import numpy as np
import pytest

import release


@pytest.mark.parametrize("world", release.WORLDS)
def test_an_episode_has_the_released_numbers(samples, world):
    found = release.trajectory(world)
    with np.load(samples / "release-1.0.0.npz") as file:
        released = {key: file[key] for key in file if key.startswith(world)}
    assert found.keys() == released.keys()
    for key, values in released.items():
        assert (found[key].dtype, found[key].shape) == (values.dtype, values.shape), key
        precision = 1e-6 if values.dtype == np.float32 or world == "grid limit" else 1e-10
        np.testing.assert_allclose(found[key], values, precision, precision, err_msg=key)


def test_every_released_name_takes_the_released_arguments(released):
    now = release.signatures()
    for name, before in released["signatures"].items():
        by_place = [each for each in before if each[1] == "POSITIONAL_OR_KEYWORD"]
        assert now[name][: len(by_place)] == by_place, name
        assert all(each in now[name] for each in before), name
        assert all(each in before or each[2] is not None for each in now[name]), name


def test_the_released_settings_keep_their_defaults(released):
    assert released["settings"].items() <= release.settings().items()


def test_every_released_flag_is_there(released):
    assert set(released["flags"]) <= set(release.flags())


@pytest.mark.filterwarnings("ignore:.*mini-batch size")
@pytest.mark.parametrize("command", release.COMMANDS, ids=lambda line: line.partition(" -")[0])
def test_the_json_has_every_released_key(released, command):
    assert set(released["json"][command]) <= set(release.json_keys(command))
