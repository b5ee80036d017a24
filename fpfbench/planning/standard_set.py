"""The standard set: problems that never change, so that ranks can be quoted and compared.

A version is a list of bundled suites, each shipped with its dataset. A change to a problem, its
seed, trials, sizes or tuning budget makes a new version.
"""

_VERSIONS = {
    "standard1": (
        "linear",
        "double-well",
        "growth",
        "oscillator",
        "pendulum",
        "volatility",
        "counts",
        "wells",
        "lorenz63",
        "lorenz96",
    ),
}
NEWEST = "standard"


def members(name: str) -> list[str] | None:
    """The suites of "standard1", or of "standard", the newest version; None for any other name."""
    version = list(_VERSIONS)[-1] if name == NEWEST else name
    if version not in _VERSIONS:
        return None
    return [f"{version}-{problem}" for problem in _VERSIONS[version]]


def problem_name(suite: str) -> str:
    """A member's name without its version; any other name is unchanged."""
    version, _, problem = suite.partition("-")
    return problem if problem in _VERSIONS.get(version, ()) else suite
