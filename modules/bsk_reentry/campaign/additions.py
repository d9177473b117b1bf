"""A user's own Basilisk dispersions and retention policies."""

import copy
import functools
import random
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bsk_reentry.campaign.description import plain
from bsk_reentry.campaign.fingerprint import code_fingerprint
from bsk_reentry.campaign.sampling import case_generator
from bsk_reentry.campaign.stock import RetentionPolicy, SimulationExecutor

_NOT_SETTINGS = ("magnitude", "dataCallback", "logger", "save_magnitudes")
_OWN_SIMULATION = ("build", "execute")
_KNOWN_BY_NAME = ("configure", "dispersions", "retention_policies")


@dataclass(frozen=True)
class Additions:
    """What was given to the Monte Carlo controller, to be applied to each simulation.

    Basilisk's executor would do this, but it seeds by run number alone, hides the cause of a
    crash, and works only in a main thread, which a Dask worker's is not.
    """

    dispersions: Sequence[Any] = ()
    retention_policies: Sequence[Any] = ()
    configure: Callable[[Any], None] | None = None
    disperse_seeds: bool | None = None  # None leaves it to `draws_seeds`
    save_magnitudes: bool = False
    build: Callable[[Any], Any] | None = None  # makes a user's simulation of a case's mission
    execute: Callable[[Any], None] | None = None  # runs that

    @property
    def draws_seeds(self) -> bool:
        """A `ReentrySim` seeds its modules from its mission. A user's simulation may not."""
        return bool(self.build) if self.disperse_seeds is None else self.disperse_seeds

    def disperse(
        self, sim: Any, seed: int, case: int
    ) -> tuple[dict[str, str], dict[str, str] | None]:
        """Prepare `sim`, in Basilisk's order. Returns the values drawn, and their magnitudes."""
        seed_globally(seed, case, "dispersions")
        drawn: dict[str, str] = {}
        magnitudes: dict[str, str] = {}
        for dispersion in copy.deepcopy(self.dispersions):
            values = _draw(dispersion, sim)
            drawn |= values
            if self.save_magnitudes:
                magnitudes |= dict.fromkeys(values, _magnitude(dispersion))
        if self.configure:
            self.configure(sim)
        if self.draws_seeds:  # only now, since that function may add modules
            drawn = module_seeds(sim, seed, case) | drawn
        for path, value in drawn.items():
            SimulationExecutor.getNestedAttr(sim, path)  # a misspelt path must not pass unseen
            SimulationExecutor.applyModification(sim, path, value)
        return drawn, magnitudes if self.save_magnitudes else None

    def retain(self, sim: Any) -> list[Any]:
        """Add the retention policies to `sim`. Returns its own copies, which hold its loggers."""
        policies = copy.deepcopy(list(self.retention_policies))
        RetentionPolicy.addRetentionPoliciesToSim(sim, policies)
        return policies

    def settings(self) -> dict[str, Any]:
        """Enough to tell whether a folder was made with the same additions."""
        given = vars(self) | {"disperse_seeds": self.draws_seeds}
        own = {name: plain(given[name]) for name in _OWN_SIMULATION if given[name]}
        return dict(_described({k: v for k, v in given.items() if k not in _OWN_SIMULATION})) | own

    def code(self) -> dict[str, str]:
        """A hash of each addition's functions and classes, which `settings` only names."""
        found = {name: list(_code_in(getattr(self, name))) for name in _KNOWN_BY_NAME}
        return {name: code_fingerprint(code) for name, code in found.items() if code}


def seed_globally(seed: int, case: int, stream: str) -> None:
    """Stock dispersions, and most scripts, draw from the two global generators."""
    own_seed = int(case_generator(seed, case, stream).integers(2**32))
    random.seed(own_seed)
    np.random.seed(own_seed)


def _draw(dispersion: Any, sim: Any) -> dict[str, str]:
    if not hasattr(dispersion, "numberOfSubDisps"):
        return {dispersion.getName(): dispersion.generateString(sim)}
    dispersion.generate()
    parts = range(1, dispersion.numberOfSubDisps + 1)
    return {dispersion.getName(part): dispersion.generateString(part, sim) for part in parts}


def _magnitude(dispersion: Any) -> str:
    """Some stock dispersions, such as that of orbital elements, keep none."""
    try:
        return str(dispersion.generateMagString())
    except AttributeError:
        return ""


def _code_in(value: Any) -> Iterator[Any]:
    """The functions in `value`, and the class of each object in it."""
    if callable(value):
        yield value
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _code_in(item)
    elif isinstance(value, dict):
        yield from _code_in([v for k, v in value.items() if k not in _NOT_SETTINGS])
    elif hasattr(value, "__dict__"):
        yield type(value)
        yield from _code_in(vars(value))


def _described(value: Any) -> Any:
    """`value` as plain data. A function is known only by its name."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, list | tuple):
        return [_described(item) for item in value]
    if isinstance(value, dict):
        return {str(k): _described(v) for k, v in value.items() if k not in _NOT_SETTINGS}
    if isinstance(value, functools.partial):
        return _described([value.func, value.args, value.keywords])
    if hasattr(value, "__qualname__"):
        return value.__qualname__
    return {"class": type(value).__qualname__} | _described(getattr(value, "__dict__", {}))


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
