"""A campaign behind the interface of Basilisk's Monte Carlo controller."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NoReturn

from tqdm import tqdm

from bsk_reentry.campaign.additions import Additions
from bsk_reentry.campaign.case import Job, fly_job
from bsk_reentry.campaign.definition import Campaign
from bsk_reentry.campaign.engines.basilisk_engine import run_on_basilisk
from bsk_reentry.campaign.own_simulation import TRUTH_NAME, check_functions
from bsk_reentry.campaign.processes import usable_cores
from bsk_reentry.campaign.stock import Controller
from bsk_reentry.campaign.store import Store
from bsk_reentry.mission import Mission
from bsk_reentry.report.campaign.results import write_results
from bsk_reentry.report.campaign.rows import Row
from bsk_reentry.report.flight_report import save_flight
from bsk_reentry.support.errors import InputError
from bsk_reentry.support.settings import check_choice, check_number

_MOST_CASES = 1_000_000
_MOST_WORKERS = 1024
_LAST_ROUNDS = 4  # each worker's last cases, which fly longest first so that all end together


class Archive(Controller):
    """The results in a folder. It holds none of the user's code, so it cannot fly more."""

    def __init__(self, folder: Path | str) -> None:
        super().__init__()
        self._store = Store(Path(folder).absolute())

    @staticmethod
    def load(runDirectory: Path | str) -> "Archive":
        """Open a campaign's folder, for its rows, report, drawn values and retained data."""
        if not (Path(runDirectory) / "campaign.json").exists():
            raise InputError(
                f"{runDirectory} has no campaign.json. Give the folder that a campaign flew into; "
                "for an archive of Basilisk's own, use Controller.load."
            )
        archive = Archive(runDirectory)
        archive.setExecutionCount(max((row.case + 1 for row in archive.rows()), default=0))
        return archive

    def rows(self) -> list[Row]:
        """The rows of `cases.csv`: all that the folder holds."""
        return self._store.rows()

    def write_report(self) -> str:
        """Write `table.md`, the figures and `report.html`. Returns the tables as text."""
        store = self._store
        return write_results(self.rows(), store.folder, store.settings(), self._missions())

    def getParameters(self, caseNumber: int, control: str | None = None) -> dict[str, str]:
        """What the added dispersions drew, which is the same for every controller."""
        return self._store.parameters(caseNumber, control or self._usual_control(caseNumber))

    def getRetainedData(self, case: int, control: str | None = None) -> dict[str, Any]:
        """What the retention policies kept; by default, of the first controller's flight."""
        return self._store.retained(case, control or self._usual_control(case))

    def executeCallbacks(
        self, rng: Iterable[int] | None = None, retentionPolicies: Sequence[Any] = ()
    ) -> None:
        policies = list(retentionPolicies or self.simParams.retentionPolicies)
        if not policies and self._store.settings()["retention_policies"]:
            raise InputError(
                "A folder does not keep your callbacks. Give them again: "
                "executeCallbacks(retentionPolicies=[policy])."
            )
        super().executeCallbacks(rng, policies)

    def executeSimulations(self) -> list[int]:
        self._refuse_to_fly()

    def reRunCases(self, caseList: Iterable[int]) -> list[int]:
        self._refuse_to_fly()

    def _missions(self) -> dict[str, Mission]:
        return {}

    def _usual_control(self, case: int) -> str:
        return self._store.first_control(case)

    def _refuse_to_fly(self) -> NoReturn:
        raise InputError(
            "A loaded folder can only be read. To fly more of it, or a case again, make "
            "ReentryMonteCarlo(campaign, folder) with the same campaign and additions."
        )

    def _refuse(self, _: object) -> NoReturn:
        raise InputError(
            "A ReentryMonteCarlo draws and archives its own cases. Change them with "
            "setConfigureFunction and addDispersion, and give the folder to its constructor."
        )

    setArchiveDir = runInitialConditions = _refuse


class ReentryMonteCarlo(Archive):
    """Flies a campaign into a folder, where it resumes and grows.

    Use it as any Basilisk `Controller`. Dispersions name attributes of a `ReentrySim`, and the
    configure function is given one. To fly a simulation of your own instead, give
    `setSimulationFunction` a function that builds it from a case's mission.

    `engine` is `basilisk` or `dask`; `scheduler` is the address of a Dask cluster to use in place
    of a local one.
    """

    def __init__(
        self,
        campaign: Campaign,
        folder: Path | str,
        *,
        engine: str = "basilisk",
        scheduler: str | None = None,
    ) -> None:
        super().__init__(folder)
        self.campaign = campaign
        self._engine = check_choice(engine, ("basilisk", "dask"), "engine")
        self._scheduler = scheduler
        if scheduler is not None and engine != "dask":
            raise InputError("A scheduler is only for the dask engine. Choose that engine too.")
        self.setThreadCount(usable_cores())
        self.simParams.shouldDisperseSeeds = None  # until the user says

    def executeSimulations(self) -> list[int]:
        """Fly the cases that the folder lacks, and write `cases.csv`. Returns the crashed ones."""
        count = int(check_number(self.executionCount, (1, _MOST_CASES), "cases"))
        workers = int(check_number(self.numProcess, (1, _MOST_WORKERS), "workers"))
        self.campaign.packed_controls()  # refused now, before the folder records them
        first, store = self._claim(), self._store
        campaign = first.campaign
        # Cases fly in order, so that those of an unfinished campaign are a fair sample.
        last = range(max(count - _LAST_ROUNDS * workers, 0), count)
        jobs = [
            replace(first, case=case, controls=pending)
            for case in (*range(last.start), *campaign.longest_first(last))
            if (pending := store.pending(case, first.controls))
        ]
        hidden = not self.simParams.showProgressBar
        try:
            with tqdm(total=count, initial=count - len(jobs), unit="case", disable=hidden) as bar:
                if jobs and self._engine == "dask":
                    from bsk_reentry.campaign.engines.dask_engine import run_on_dask

                    run_on_dask(jobs, store, workers, self._scheduler, bar.update)
                elif jobs:
                    run_on_basilisk(jobs, store, workers, bar.update)
        finally:
            store.write_csv()
        crashed = (row for row in self.rows() if row.status == "crashed")
        return sorted(
            {r.case for r in crashed if r.case < count and r.control in campaign.controls}
        )

    def fly_alone(self, case: int) -> list[tuple[Row, Path | None]]:
        """Fly one case in this process with each controller, and write each flight's full output.

        Returns each row with that output's folder, or None if there was no flight.
        """
        check_number(case, (0, math.inf), "case")
        outputs = []
        for result, flight in fly_job(replace(self._claim(), case=case)):
            folder = self._store.flight_folder(case, result.row.control)
            if flight:
                save_flight(flight, folder)
            outputs.append((result.row, folder if flight else None))
        return outputs

    def reRunCases(self, caseList: Iterable[int]) -> list[int]:
        """`fly_alone` for each case. Returns those that crashed."""
        outputs = (output for case in caseList for output in self.fly_alone(case))
        return sorted({row.case for row, _ in outputs if row.status == "crashed"})

    def _missions(self) -> dict[str, Mission]:
        """The mission that the cases are around, undispersed, with each controller."""
        if self.campaign.around is None or not self.campaign.around.fragments:
            return {}
        if self.simParams.creationFunction:  # the mission alone does not describe that world
            return {}
        campaign = self.campaign
        around = replace(
            self.campaign.around, truth=campaign.flown_truth, vehicle=campaign.flown_vehicle
        )
        return {name: replace(around, control=each) for name, each in campaign.controls.items()}

    def _usual_control(self, case: int) -> str:
        return next(iter(self.campaign.controls))

    def _claim(self) -> Job:
        """Case 0 with every controller, once the folder has taken the settings."""
        given = self.simParams
        check_functions(given.creationFunction, given.executionFunction)
        additions = Additions(
            given.dispersions,
            given.retentionPolicies,
            given.configureFunction,
            given.shouldDisperseSeeds,
            given.saveDispMag,
            given.creationFunction,
            given.executionFunction,
        )
        campaign = self.campaign
        self._store.claim(campaign, additions)
        truth_name = TRUTH_NAME if additions.build else self._store.truth_name()
        return Job(campaign, additions, 0, tuple(campaign.controls), truth_name)
