"""Recognising the fingerprints that earlier releases stored. The other packages share this module.

Releases up to 1.1.0 hashed the data's numbers without rounding them, so their fingerprints depend
on the version of pandas. A checkpoint that holds one must still resume.
"""

from v2g_gym._data.dataset import Dataset
from v2g_gym._data.fingerprint import exact_digest

_PREFIX_LENGTH = 16
# Each key is the start of a built-in data set's fingerprint. Its value has the starts of the
# fingerprints that those releases gave the same data, under pandas 2.2 and under pandas 3.
_RELEASED = {
    # synthetic-public, 60 minutes
    "fab02f837d8ad631": ("62483679018d8ba9", "c89d4e4b3fdbd4f9"),
    # synthetic-home, 60 minutes
    "c802ea255eb1cf92": ("6b36a2383405f299", "2e7af1a229e99e44"),
    # synthetic-work, 60 minutes
    "2b0c929d2747a7ca": ("21abc672447171c0", "2d9a2d9c860d3839"),
    # synthetic-work, 60 minutes, early departures
    "d23a1fa69e73f29f": ("f771070879f32b32", "dfed578399bb7883"),
    # nl-2019, 60 minutes
    "725c1b256b18c2f9": ("c16aa67e4c83f0ba", "9df8ef10d778e106"),
    # nl-2019, 30 minutes
    "694e7a33f9a00c7b": ("59ca7b5e06138cc8", "44131382540b0c29"),
    # nl-2019, 15 minutes
    "3f9b8d408dd66f70": ("7f53fc45b144068e", "05106ea728e3ab3e"),
    # nl-2024, 60 minutes
    "054635019e3bf485": ("f6265711ca7a9126", "8eb6d3dbdc95c25d"),
    # paper-2019, 60 minutes
    "ca5d99e12b92b707": ("6a20cc11b3a84d50", "26960b7a9b984b80"),
    # paper-2019, 30 minutes
    "5b8781d1eb9f0742": ("5f2813422f27d8a2", "aca4c57e33c13cf7"),
    # paper-2019, 15 minutes
    "1f8cf440d5a9adcd": ("d33f78db3dd2f291", "e98fc5abb6812dfc"),
    # public-2024, 60 minutes
    "4631091c1634ab90": ("ca82f41d154d98a1", "0a4c000bd9f7e251"),
    # home-2025, 60 minutes
    "66bda2c9f14bf67c": ("52aa351af346a86d", "aa7792d75ddf0ff8"),
    # work-2025, 60 minutes
    "946a89a58bf273c4": ("967d6cf8d9114f93", "f5734a4347e579fe"),
    # work-2025, 60 minutes, early departures
    "f5640293a6eecb94": ("bd56048a8efac47c", "4458bdf34fa9e512"),
}


def is_fingerprint_of(
    stored: str, dataset: Dataset, step_minutes: int, early_departures: bool
) -> bool:
    """Return whether this release or an earlier one gave `stored` as the data's fingerprint.

    An earlier release's fingerprint of a built-in data set is recognised under any version of
    pandas. That of other data is recognised under a version that gives the same last digits.
    """
    current = dataset.fingerprint(step_minutes, early_departures)
    unrounded = exact_digest(dataset._data_as_used(step_minutes, early_departures))
    released_prefixes = _RELEASED.get(current[:_PREFIX_LENGTH], ())
    return stored in (current, unrounded) or stored.startswith(released_prefixes)
