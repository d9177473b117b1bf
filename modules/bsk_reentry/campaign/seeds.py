"""Each case's own seeds for the noise of a simulation's modules."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from bsk_reentry.campaign.sampling import case_generator


def module_seeds(sim: Any, seed: int, case: int) -> dict[str, str]:
    """An `RNGSeed` for each module, by its path, as Basilisk's `disperseSeeds` gives them.

    That draws them in turn, so a controller with one more module would change the later ones. Here
    a seed depends on the module's class and tag, and every controller meets the same noise.
    """
    entropy = int(case_generator(seed, case, "modules").integers(2**63))
    seeds: dict[str, str] = {}
    namesakes: Counter[str] = Counter()
    for path, module in _modules(sim):
        if hasattr(module, "RNGSeed"):
            name = f"{type(module).__name__} {module.ModelTag}"
            namesakes[name] += 1
            sequence = np.random.SeedSequence([entropy, namesakes[name], *name.encode()])
            seeds[f"{path}.RNGSeed"] = str(sequence.generate_state(1)[0])
    return seeds


def _modules(sim: Any) -> Iterator[tuple[str, Any]]:
    """Those in the tasks, and the sun sensors of a `CSSConstellation`, which are in none."""
    for i, task in enumerate(sim.TaskList):
        for j, module in enumerate(task.TaskModels):
            yield (path := f"TaskList[{i}].TaskModels[{j}]"), module
            for k, sensor in enumerate(getattr(module, "sensorList", ())):
                yield f"{path}.sensorList[{k}]", sensor
