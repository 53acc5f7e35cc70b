"""Draws the manual's plots from the command's real output, and prints their numbers. `scripts/pictures` runs this."""

import shutil
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import examples
import planning
from command import ROOT, Scratch

PICTURES: dict[str, Callable[[Scratch], None]] = {
    "design-cross-validation": examples.cross_validation,
    "design-dark-weight": examples.dark_weight,
    "field": examples.field,
    "listeners": examples.listeners,
    "methods": examples.methods,
    "placement": examples.placement,
    "planning-layouts": planning.layouts,
    "planning-loudspeakers": planning.loudspeakers,
    "planning-microphones": planning.microphones,
    "planning-other-changes": planning.other_changes,
    "sinr": examples.sinr,
    "temperature": examples.temperature,
}


def main(prefixes: list[str]) -> None:
    for prefix in prefixes:
        if not any(name.startswith(prefix) for name in PICTURES):
            raise SystemExit(f"No picture's name starts with {prefix!r}. They are: {', '.join(PICTURES)}")
    for name, draw in PICTURES.items():
        if prefixes and not name.startswith(tuple(prefixes)):
            continue
        print(f"\n{name}", flush=True)
        with tempfile.TemporaryDirectory() as folder:
            for shipped in ("presets", "rir"):
                shutil.copytree(ROOT / shipped, Path(folder, shipped))
            draw(Scratch(Path(folder)))


if __name__ == "__main__":
    main(sys.argv[1:])
