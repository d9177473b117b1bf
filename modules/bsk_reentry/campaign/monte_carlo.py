"""A campaign behind the interface of Basilisk's Monte Carlo controller."""

import math
from collections.abc import Collection, Iterable
from dataclasses import replace
from pathlib import Path

from tqdm import tqdm

from bsk_reentry.campaign.additions import Additions
from bsk_reentry.campaign.archive import Archive
from bsk_reentry.campaign.case import Job, fly_job
from bsk_reentry.campaign.definition import Campaign
from bsk_reentry.campaign.engines.basilisk_engine import run_on_basilisk
from bsk_reentry.campaign.own_simulation import TRUTH_NAME, check_functions
from bsk_reentry.campaign.processes import usable_cores
from bsk_reentry.campaign.resuming import as_before_format_3
from bsk_reentry.campaign.rows import Row
from bsk_reentry.mission import Mission
from bsk_reentry.report.flight_report import save_flight
from bsk_reentry.support.errors import InputError
from bsk_reentry.support.settings import check_choice, check_number

_MOST_CASES = 1_000_000
_MOST_WORKERS = 1024
_LAST_ROUNDS = 4  # each worker's last cases, which fly longest first so that all end together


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
        self.spelt_out: dict[str | None, Collection[str]] = {}  # see `Store.claim`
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
        campaign = self._claim().campaign
        around = replace(
            self.campaign.around, truth=campaign.flown_truth, vehicle=campaign.flown_vehicle
        )
        return {name: replace(around, control=each) for name, each in campaign.controls.items()}

    def _usual_control(self, case: int) -> str:
        return next(iter(self.campaign.controls))

    def _claim(self) -> Job:
        """Case 0 with every controller, in the settings that the folder holds them to."""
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
        campaign, is_old = self.campaign, self._store.is_before_format_3()
        if is_old:
            campaign, additions = as_before_format_3(campaign, additions)
        self.campaign, truth_name = self._store.claim(campaign, additions, self.spelt_out)
        truth_name = TRUTH_NAME if additions.build else truth_name
        return Job(self.campaign, additions, 0, tuple(self.campaign.controls), truth_name, is_old)
