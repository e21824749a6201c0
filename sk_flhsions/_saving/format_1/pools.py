"""The paper's pool and the pool of a user's learner, from format 1."""

from typing import Any

from sk_flhsions._saving.arrays import Arrays, flatten, objects


def pool_arrays(pool: Any) -> Arrays:
    """Return what ``export`` gives for an old ``TheoryPool`` or ``CustomPool``."""
    old = {name.removeprefix("_"): value for name, value in vars(pool).items()}
    if "clock" in old:
        kept = {name: old[name] for name in ("clock", "features")}
        return flatten(kept | old["experts"]._asdict())
    members = old["members"].values()
    numbers = ("rounds", "time", "target", "residual")
    arrays = ("features", "always_one", "scales", "scores")
    parts = {name: old[name] for name in numbers + arrays}
    for name in ("born", "centre", "unit"):
        parts[name] = [getattr(member, name) for member in members]
    parts["mixture"] = objects([old["mixture"]])
    parts["experts"] = objects(member.expert for member in members)
    return flatten(parts)
