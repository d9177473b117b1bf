"""A campaign's folder, read through the interface of Basilisk's Monte Carlo controller."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NoReturn

from bsk_reentry.campaign.results import write_results
from bsk_reentry.campaign.rows import Row
from bsk_reentry.campaign.stock import Controller
from bsk_reentry.campaign.store import Store
from bsk_reentry.mission import Mission
from bsk_reentry.support.errors import InputError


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
