"""Changes that overwrite the policies being compared."""

from collections.abc import Mapping
from dataclasses import replace

from simulator.scenario import LayeredScenario
from simulator.scenario.paths import overlap
from simulator.support.formatting import capitalised, listed


def overwritten_notes(by_policy: Mapping[str, LayeredScenario]) -> list[str]:
    """A note if some policy's name does not stand for what the policy says."""
    changes = {name: _overwriting(layered) for name, layered in by_policy.items()}
    names = [name for name in changes if changes[name]]
    if not names:
        return []
    causes = sorted({cause for name in names for cause in changes[name]})
    verb = "has" if len(causes) == 1 else "have"
    what = "policy {}, so it is" if len(names) == 1 else "policies {}, so they are"
    return [
        f"{capitalised(listed(causes))} {verb} overwritten the {what.format(listed(names))} not "
        "compared as written."
    ]


def _overwriting(layered: LayeredScenario) -> set[str]:
    if not layered.changes:
        return set()
    written = replace(layered, changes=())
    lost = [keys for keys in written.place.origins if written.value(keys) != layered.value(keys)]
    return {
        origin
        for keys, origin in layered.place.origins.items()
        if origin != written.place.origins.get(keys) and any(overlap(keys, each) for each in lost)
    }
