"""Where a report goes, and replacing an earlier one without touching anything else."""

import html
import json
import re
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from hashlib import sha256
from os.path import lexists
from pathlib import Path
from tempfile import TemporaryDirectory

from acquisition.errors import InputError
from acquisition.files import require_new
from experiments.study.result_files import TABLES_SUFFIX

_FIGURES_SUFFIX = "_figures"
_MANIFEST = re.compile(rb'<meta name="wakelane-files" content="([^"]*)">')
_PLAIN_NAME = re.compile(r"[\w-]+\.\w+")


@dataclass(frozen=True)
class Destination:
    """The page lists the files beside it with their digests, which is how a refresh knows what is its own."""

    page: Path

    @property
    def tables(self) -> Path:
        return self.page.with_name(self.page.stem + TABLES_SUFFIX)

    @property
    def figures(self) -> Path:
        return self.page.with_name(self.page.stem + _FIGURES_SUFFIX)

    def check(self, *, refresh: bool) -> list[Path]:
        """Fail unless the report can be written. Returns the files that it will replace."""
        if self.page.suffix.casefold() not in (".html", ".htm"):
            raise InputError(f"A report is a web page, so --out must end in .html, unlike {self.page}.")
        if lexists(self.page):
            return self._earlier_files(refresh)
        for path in (self.page, self.tables, self.figures):
            require_new(path)
        return []

    def manifest(self) -> str:
        """The names and digests of the files in the two folders, as JSON."""
        return json.dumps({"tables": _digests(self.tables), "figures": _digests(self.figures)})

    @contextmanager
    def draft(self, *, refresh: bool) -> Iterator[Destination]:
        """Somewhere to write. Its files are copied here once all are whole, so a failure costs no earlier report."""
        with TemporaryDirectory(prefix="wakelane-report-") as folder:
            draft = Destination(Path(folder) / self.page.name)
            yield draft
            earlier = self.check(refresh=refresh)
            targets = {}
            for path in [draft.page, *_files(draft.tables), *_files(draft.figures)]:
                targets[path] = self.page.parent / path.relative_to(folder)
                if targets[path] not in earlier:
                    require_new(targets[path])
            _replace(earlier, targets)

    def _earlier_files(self, refresh: bool) -> list[Path]:
        """The page that is there and its own files, if they may all be replaced."""
        digests = self._listed_digests()
        if digests is None:
            raise InputError(
                f"{self.page} already exists, and is no report that --refresh can replace. "
                "Choose another name with --out, or move it."
            )
        if not refresh:
            raise InputError(f"{self.page} already exists. Add --refresh to replace it, or name another with --out.")
        present = [path for path in digests if lexists(path)]
        for path in present:
            if not path.is_file() or _digest(path) != digests[path]:
                raise InputError(f"{path} was changed after the report wrote it. Move or delete it, and refresh again.")
        return [self.page, *present]

    def _listed_digests(self) -> dict[Path, str] | None:
        """The files that the page lists as its own; None if it has no list that can be read."""
        digests = {}
        try:
            manifest = _MANIFEST.findall(self.page.read_bytes())[0]
            listed = json.loads(html.unescape(manifest.decode()))
            for key, folder in (("tables", self.tables), ("figures", self.figures)):
                for name, digest in listed[key].items():
                    if _PLAIN_NAME.fullmatch(name):  # so that no list can name a file outside the folders
                        digests[folder / name] = digest
        except OSError, ValueError, LookupError, TypeError, AttributeError:
            return None
        return digests


def _replace(earlier: Sequence[Path], targets: Mapping[Path, Path]) -> None:
    """Delete the earlier report's files, and copy each new file to its target."""
    try:
        for path in earlier:  # a table that is open in a spreadsheet may be locked, so try all before deleting any
            path.open("ab").close()
        for path in earlier:
            path.unlink()
        for source, target in targets.items():
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, target)
    except OSError as error:
        raise InputError(
            f"Cannot write {error.filename}: {error.strerror}. Close it if it is open, or use another --out."
        ) from error


def _digests(folder: Path) -> dict[str, str]:
    return {path.name: _digest(path) for path in _files(folder)}


def _files(folder: Path) -> list[Path]:
    return sorted(folder.glob("*"))


def _digest(path: Path) -> str:
    return sha256(path.read_bytes()).hexdigest()[:16]
