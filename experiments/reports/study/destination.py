"""Where a report goes, and replacing an earlier one without touching anything else."""

import html
import json
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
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
        if not lexists(self.page):
            for path in (self.page, self.tables, self.figures):
                require_new(path)
            return []
        if (listed := self._listed()) is None:
            raise InputError(
                f"{self.page} already exists, and is no report that --refresh can replace. "
                "Choose another name with --out, or move it."
            )
        if not refresh:
            raise InputError(f"{self.page} already exists. Add --refresh to replace it, or name another with --out.")
        present = [path for path in listed if lexists(path)]
        for path in present:
            if not path.is_file() or _digest(path) != listed[path]:
                raise InputError(f"{path} was changed after the report wrote it. Move or delete it, and refresh again.")
        return [self.page, *present]

    def manifest(self) -> str:
        """Of what is in the two folders."""
        folders = {"tables": self.tables, "figures": self.figures}
        return json.dumps({key: {p.name: _digest(p) for p in _files(folder)} for key, folder in folders.items()})

    @contextmanager
    def draft(self, *, refresh: bool) -> Iterator[Destination]:
        """Somewhere to write. Its files are moved here once all are whole, so a failure costs no earlier report."""
        with TemporaryDirectory(prefix="wakelane-report-") as folder:
            draft = Destination(Path(folder) / self.page.name)
            yield draft
            old = self.check(refresh=refresh)
            written = [draft.page, *_files(draft.tables), *_files(draft.figures)]
            moves = {path: self.page.parent / path.relative_to(folder) for path in written}
            for target in moves.values():
                if target not in old:
                    require_new(target)
            try:
                for path in old:  # a table that is open in a spreadsheet may be locked
                    path.open("ab").close()
                for path in old:
                    path.unlink()
                for source, target in moves.items():
                    target.parent.mkdir(parents=True, exist_ok=True)
                    shutil.copyfile(source, target)
            except OSError as error:
                raise InputError(
                    f"Cannot write {error.filename}: {error.strerror}. Close it if it is open, or use another --out."
                ) from error

    def _listed(self) -> dict[Path, str] | None:
        with suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
            if found := _MANIFEST.search(self.page.read_bytes()):
                listed = json.loads(html.unescape(found[1].decode()))
                return {
                    folder / name: digest
                    for key, folder in (("tables", self.tables), ("figures", self.figures))
                    for name, digest in listed[key].items()
                    if _PLAIN_NAME.fullmatch(name)
                }
        return None


def _files(folder: Path) -> list[Path]:
    return sorted(folder.glob("*"))


def _digest(path: Path) -> str:
    return sha256(path.read_bytes()).hexdigest()[:16]
