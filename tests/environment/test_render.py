import gymnasium as gym
import matplotlib
import numpy as np
import pytest
from moviepy import VideoFileClip

from support import car, constant, open_env, play, site


def test_the_text_shows_each_connected_car():
    env = open_env(site([car(0, 2, 10)]), render_mode="ansi")
    env.reset(seed=0)
    heading, _, only_car = env.render().splitlines()
    assert heading == "Mon 2024-01-08 00:00, 1 of 32 chargers in use"
    assert "85% needs  9.8 kWh in  2 h" in only_car


def test_gymnasiums_recorder_makes_a_video_of_changing_frames(tmp_path):
    env = open_env(site([car(0, 4, 30)]), render_mode="rgb_array")
    env = gym.wrappers.RecordVideo(env, str(tmp_path / "video"), video_length=4)
    list(play(env, constant(1)))
    env.close()
    with VideoFileClip(next((tmp_path / "video").glob("*.mp4"))) as clip:
        frames = list(clip.iter_frames())
    assert frames[0].shape == (640, 960, 3)
    assert np.abs(frames[0].astype(int) - frames[2]).max() > 100


@pytest.mark.filterwarnings("ignore:.*non-interactive")
def test_the_human_mode_draws_each_step_in_one_window_and_closes_it():
    matplotlib.use("agg")
    from matplotlib import pyplot

    env = gym.make("V2GVPP-v0", render_mode="human")
    env.reset(options={"start": "2019-03-04"})
    env.step(np.ones(32))
    assert len(pyplot.get_fignums()) == 1
    assert pyplot.gcf().get_suptitle().startswith("Mon 2019-03-04 01:00")
    env.close()
    assert not pyplot.get_fignums()
