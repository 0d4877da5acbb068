"""The tables that `report` and `evaluate` write, which end as recordings do and often lie among them."""

from pathlib import Path

TABLES_SUFFIX = "_tables"
EVALUATION_FILE = "evaluation.json"
EVALUATION_TABLES = ("folds", "summary", "rules", "comparisons", "people")
FIGURES = "figures"


def is_result(path: Path) -> bool:
    """Whether it is such a table. The folder's name does not tell, as a lab may keep recordings in `eeg_tables`."""
    if path.suffix != ".csv":
        return False
    if path.with_suffix(".svg").is_file() and path.with_suffix(".pdf").is_file():
        return True
    if path.stem in EVALUATION_TABLES and path.with_name(EVALUATION_FILE).is_file():
        return True
    return path.absolute().parent.name.endswith(TABLES_SUFFIX) and path.with_name("sessions.csv").is_file()
