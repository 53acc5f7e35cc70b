"""Plays filters through a room's responses, to score them at each frequency or in another room than their own."""

import struct
import tomllib
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from command import Scratch

Reals = NDArray[np.float64]


def read_wav(path: Path) -> tuple[int, Reals]:
    """The rate and the samples, [channel, sample], of a 32-bit float file that soundzone wrote."""
    data, start, chunks = path.read_bytes(), 12, {}
    while start < len(data):
        name, size = struct.unpack_from("<4sI", data, start)
        chunks[name] = data[start + 8 : start + 8 + size]
        start += 8 + size + size % 2
    channels, rate = struct.unpack_from("<HI", chunks[b"fmt "], 2)
    return rate, np.frombuffer(chunks[b"data"], "<f4").reshape(-1, channels).T.astype(np.float64)


def read_filters(scratch: Scratch, inputs: int) -> Reals:
    """The last design's filters, as [loudspeaker, input, tap]."""
    _, samples = read_wav(scratch.folder / "filters.wav")
    return samples.reshape(len(samples), inputs, -1)


class Responses:
    """A simulated room of two zones. The first is the bright one."""

    def __init__(self, scratch: Scratch, room: str) -> None:
        scratch.run("simulate", room, "-o", "simulated")
        table = tomllib.loads(scratch.read("simulated/room.toml"))
        files = [read_wav(scratch.folder / "simulated" / entry["file"]) for entry in table["loudspeakers"]]
        self.rate = files[0][0]
        self.zones = table["zones"]
        # [loudspeaker, microphone, sample]
        self.samples = np.stack([samples for _, samples in files])

    def contrasts_db(self, filters: Reals, edges_hz: Reals, at: str = "check_microphones") -> Reals:
        """The contrast between each two edges, for independent white noise on each input of `filters`."""
        size = max(self.rate, 1 << (self.samples.shape[2] + filters.shape[2]).bit_length())
        bins = np.searchsorted(np.fft.rfftfreq(size, 1 / self.rate), edges_hz)
        drives = np.fft.rfft(filters, size)[..., : bins[-1]]

        def energies(microphones: list[int]) -> Reals:
            paths = np.fft.rfft(self.samples[:, np.array(microphones) - 1], size)[..., : bins[-1]]
            power = (np.abs(np.einsum("lmf,lif->mif", paths, drives)) ** 2).mean(axis=(0, 1))
            return np.add.reduceat(power, bins[:-1])

        bright, dark = (energies(zone[at]) for zone in self.zones)
        return 10 * np.log10(bright / dark)
