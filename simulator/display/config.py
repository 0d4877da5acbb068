"""What is remembered of this computer's devices, in the user's configuration folder."""

import json
import os
from pathlib import Path

from acquisition.files import config_folder


def config_path(name: str) -> Path:
    return config_folder() / name


def save_config(path: Path, content: dict[str, object]) -> None:
    """Write a JSON file, whole or not at all."""
    draft = path.with_suffix(f".{os.getpid()}.tmp")
    path.parent.mkdir(parents=True, exist_ok=True)
    draft.write_text(json.dumps(content, indent=2) + "\n", encoding="utf-8")
    draft.replace(path)
