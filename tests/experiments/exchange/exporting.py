"""What the tests of exports share."""

import gzip

from experiments.exchange.export.batch import export, rename_subject
from experiments.study.study import open_study


def export_sessions(sources, subject=None, **targets):
    study, sessions = open_study(sources).read_each()
    if subject:
        targets["renaming"] = rename_subject(study, subject)
    return list(export(sessions, **targets))


def every_byte(folder):
    """The names and the contents of all files, unpacked."""
    content = b""
    for path in sorted(path for path in folder.rglob("*") if path.is_file()):
        content += str(path.relative_to(folder)).encode()
        content += gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    return content
