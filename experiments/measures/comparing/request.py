"""What the user asks to be compared."""

from dataclasses import dataclass

from acquisition.errors import InputError
from experiments.measures.comparing.block_choice import choose_blocks
from experiments.measures.comparing.levels import choose_reference, match_column
from experiments.measures.options import BlockChoice, Names, split_names
from experiments.measures.tables import ALERT_KIND, PROTOCOL
from experiments.study.study import Study
from experiments.study.tables import CONDITION, SESSION


@dataclass(frozen=True)
class ContrastRequest:
    """The options of `report` of the same names. Without `by`, nothing is compared."""

    by: str | None = None
    reference: str | None = None
    all_pairs: bool = False
    blocks: tuple[str, ...] = ()
    change_from: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, by: str | None, reference: object, all_pairs: bool, blocks: Names, change_from: Names
    ) -> ContrastRequest:
        """From the options as they were typed. A level such as a dose may be given as a number."""
        level = None if reference is None else str(reference)
        return cls(by, level, all_pairs, split_names("--blocks", blocks), split_names("--change-from", change_from))

    def check(self, study: Study) -> None:
        """Refuse what the study's tables show to be wrong, before the long work of measuring."""
        if self.by is None:
            self._refuse_options_without_by()
            return
        if not study.sessions or self.by.strip().casefold() in (CONDITION, PROTOCOL, ALERT_KIND):
            return  # only the recordings can tell these
        names = list(study.columns)
        if study.levels(SESSION):
            names.append(SESSION)
        column = match_column(self.by, names)
        choose_reference(column, study.levels(column), self.reference)

    def block_choice(self, study: Study) -> BlockChoice:
        return choose_blocks(study, self.by, self.blocks, self.change_from)

    def _refuse_options_without_by(self) -> None:
        remedy = "Add --by condition, or another column."
        if self.reference is not None:
            raise InputError(f"--reference names a level of the column under --by. {remedy}")
        given = {"--all-pairs": self.all_pairs, "--blocks": self.blocks, "--change-from": self.change_from}
        for flag, value in given.items():
            if value:
                raise InputError(f"{flag} is an option of a contrast, and there is none. {remedy}")


NO_CONTRAST = ContrastRequest()
