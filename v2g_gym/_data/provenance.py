"""Where a data set came from, and what its file of sessions holds beyond the data set."""

from typing import Literal, NamedTuple

from v2g_gym._arrays import Floats

WhosePrices = Literal["own", "borrowed", "generated"]


class Provenance(NamedTuple):
    """What a study needs to know to say how far a data set describes the user's own site.

    No environment depends on it, so it is no part of a fingerprint.
    """

    sessions: Literal["own", "built-in", "generated"] = "own"
    prices: WhosePrices = "own"
    is_split_by_default: bool = False
    """Whether the days were halved, because the user did not say where the test split starts."""
    site_column: str | None = None
    """The name of the file's column that says at which site each session was."""
    power_column: str | None = None
    """The name of an unused column that has the highest power of each session."""
    highest_power_kw: Floats | None = None
    """That column's value for each session. It is NaN where the file has no usable value."""


BUILT_IN = Provenance("built-in", "borrowed")
GENERATED = Provenance("generated", "generated")
