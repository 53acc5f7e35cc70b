"""Runs the soundzone command in a scratch folder, and reads what it prints."""

import json
import os
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]

Json = dict[str, Any]


@dataclass(frozen=True)
class Scratch:
    """A folder that holds copies of `presets/` and `rir/`, so that examples run as the manual shows them."""

    folder: Path

    def run(self, *arguments: str) -> str:
        """Returns the command's standard output."""
        line = [os.environ["SOUNDZONE"], *arguments]
        result = subprocess.run(line, cwd=self.folder, capture_output=True, text=True, check=False)
        if result.returncode != 0:
            raise SystemExit(f"`soundzone {' '.join(arguments)}` failed:\n{result.stderr}")
        return result.stdout

    def read(self, name: str) -> str:
        return (self.folder / name).read_text(encoding="utf-8")

    def write(self, name: str, text: str) -> None:
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")

    def design(self, preset: str) -> Json:
        """Designs a preset, given as text, into `filters.wav`. Its room is relative to `presets/`."""
        self.write("presets/trial.toml", preset)
        scores: Json = json.loads(self.run("design", "presets/trial.toml", "-o", "filters.wav", "--json"))
        return scores


def replaced(text: str, old: str, new: str) -> str:
    """Fails if a shipped file no longer has the text, since the picture would then show something else."""
    if old not in text:
        raise SystemExit(f"Expected {old!r} in:\n{text}")
    return text.replace(old, new)
