import gymnasium as gym
import numpy as np

import v2g_gym
from v2g_baselines import Expectations


def test_the_outlook_holds_what_the_methods_of_the_same_names_return():
    envs = gym.make_vec("V2GVPP-Site-v0", 2, split="val", days=1)
    expected = Expectations(v2g_gym.model_of(envs))
    seen, _ = envs.reset(seed=0)
    outlook = expected.outlook(seen)
    for name in ("prices", "surprises", "load_to_come", "room_kw", "crowding"):
        assert getattr(outlook, name).any()
        np.testing.assert_array_equal(getattr(outlook, name), getattr(expected, name)(seen))
