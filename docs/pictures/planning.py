"""The simulations of `planning.md`. Each changes one thing of a base system, in each of three rooms."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from statistics import mean

from matplotlib.patches import Circle, Rectangle

from command import Json, Scratch
from style import COLOURS, GREY, curve, logarithmic, panels, print_row, save

Point = tuple[float, float]


@dataclass(frozen=True)
class Room:
    size: tuple[float, float, float]
    rt60_s: float
    # The point between the two seats, which is off the room's axes of symmetry.
    middle: Point

    def seats(self) -> list[Point]:
        return [(self.middle[0] + side, self.middle[1]) for side in (-0.7, 0.7)]


ROOMS = [
    Room((5.6, 4.8, 2.6), 0.3, (2.6, 1.8)),
    Room((4.6, 4.3, 2.4), 0.25, (2.4, 1.4)),
    Room((7.0, 5.6, 2.9), 0.4, (3.1, 2.2)),
]
HEIGHT = 1.15


def row(room: Room, count: int, distance: float) -> list[Point]:
    return [(room.middle[0] + 1.5 * (index / (count - 1) - 0.5), room.middle[1] + distance) for index in range(count)]


def around_seats(room: Room, count: int) -> list[Point]:
    angles = [math.pi / 2 + math.tau * index / (count // 2) for index in range(count // 2)]
    return [(x + 0.5 * math.cos(angle), y + 0.5 * math.sin(angle)) for x, y in room.seats() for angle in angles]


def along_walls(room: Room, count: int) -> list[Point]:
    width, depth = room.size[0] - 0.6, room.size[1] - 0.6

    def at(metres: float) -> Point:
        x = min(metres, width) - min(max(metres - width - depth, 0), width)
        y = min(max(metres - width, 0), depth) - max(metres - 2 * width - depth, 0)
        return (0.3 + x, 0.3 + y)

    return [at(2 * (width + depth) * (index + 0.5) / count) for index in range(count)]


LAYOUTS: dict[str, Callable[[Room, int], list[Point]]] = {
    "Around each seat, at 0.5 m": around_seats,
    "A row, 1.1 m in front": lambda room, count: row(room, count, 1.1),
    "A row, 2.5 m in front": lambda room, count: row(room, count, 2.5),
    "Along the walls": along_walls,
}


@dataclass(frozen=True)
class System:
    """The defaults are the base system."""

    layout: str = "A row, 1.1 m in front"
    loudspeakers: int = 12
    microphones: int = 16
    radius: float = 0.15
    # How far both listeners sit in front of the middle of their microphones.
    forward: float = 0.0
    rt60_s: float | None = None
    # With this, each loudspeaker is aimed at the nearer seat.
    piston_radius: float | None = None
    delay_ms: float = 5
    dark_weight: float = 1


def room_text(room: Room, system: System) -> str:
    text = "format = 1\n[simulation]\nsample_rate = 24000\n"
    text += f"size = {list(room.size)}\nrt60_s = {system.rt60_s or room.rt60_s}\n"
    for index, (x, y) in enumerate(LAYOUTS[system.layout](room, system.loudspeakers)):
        text += f"[[loudspeakers]]\nname = '{index + 1}'\nposition = [{x}, {y}, {HEIGHT}]\n"
        if system.piston_radius:
            seat = room.seats()[x > room.middle[0]]
            text += f"aim = [{seat[0]}, {seat[1]}, {HEIGHT}]\npiston_radius = {system.piston_radius}\n"
    for index, (x, y) in enumerate(room.seats()):
        text += f"[[zones]]\nname = 'seat-{index + 1}'\ncenter = [{x}, {y}, {HEIGHT}]\n"
        text += f"spiral = {{ points = {system.microphones}, radius = {system.radius}, height = 0.06 }}\n"
    return text


def preset_text(room: Room, system: System) -> str:
    places = LAYOUTS[system.layout](room, system.loudspeakers)
    text = f"format = 1\nroom = '../rir/plan'\ntaps = 4096\ndelay_ms = {system.delay_ms}\n"
    for index, (x, y) in enumerate(room.seats()):
        distances = [math.dist(place, (x, y + 1)) for place in places]
        text += f"[[programs]]\nzone = 'seat-{index + 1}'\ninputs = ['{distances.index(min(distances)) + 1}']\n"
        text += f"dark_weight = {system.dark_weight}\n"
        text += f"[[listeners]]\nzone = 'seat-{index + 1}'\nposition = [{x}, {y + system.forward}, {HEIGHT}]\n"
    return text


@dataclass(frozen=True)
class Result:
    """Speech contrasts in dB, as means over the rooms and both seats."""

    designed: float
    leaning: float
    unprocessed: float


def scored(scratch: Scratch, system: System) -> Result:
    scores: list[Json] = []
    for room in ROOMS:
        scratch.write("rir/plan/room.toml", room_text(room, system))
        scores += [program["speech"] for program in scratch.design(preset_text(room, system))["programs"]]
    if any(score["scored_at"] != "simulated_heads" for score in scores):
        raise SystemExit(f"{system} was not scored at simulated heads")
    each = [score["contrast"] for score in scores]
    print(f"{system}: the six seats have {min(each):.1f} to {max(each):.1f} dB")
    return Result(
        mean(each),
        mean(score["leaning"][0]["contrast"] for score in scores),
        mean(score["unprocessed"] for score in scores),
    )


def layouts(_: Scratch) -> None:
    figure, plots = panels(len(LAYOUTS), height=2.3)
    room = ROOMS[0]
    for plot, colour, (name, layout) in zip(plots, COLOURS, LAYOUTS.items(), strict=True):
        plot.add_patch(Rectangle((0, 0), room.size[0], room.size[1], fill=False, color=GREY, clip_on=False))
        for seat in room.seats():
            plot.add_patch(Circle(seat, 0.15, color="black"))
        x, y = zip(*layout(room, 12), strict=True)
        plot.scatter(x, y, s=9, marker="s", color=colour)
        plot.set(xlim=(0, room.size[0]), ylim=(0, room.size[1]), aspect="equal")
        plot.set_title(name, fontsize=10)
        plot.set_axis_off()
    save(figure, "planning-layouts")


def loudspeakers(scratch: Scratch) -> None:
    figure, (still, leaning) = panels(2, height=3.9)
    counts = [4, 8, 12, 16, 24]
    for index, layout in enumerate(LAYOUTS):
        results = [scored(scratch, System(layout, count)) for count in counts]
        curve(still, index, counts, [result.designed for result in results], layout)
        curve(leaning, index, counts, [result.leaning for result in results])
        print_row(layout, [result.designed for result in results])
        print_row("leaning 10 cm", [result.leaning for result in results])
        print_row("unprocessed", [result.unprocessed for result in results])
    leaning.sharey(still)
    for plot, title in [(still, "The listeners sit still"), (leaning, "They lean 10 cm, and are not tracked")]:
        plot.axhline(20, color=GREY, linestyle=":")
        plot.set(title=title, xlabel="Loudspeakers in all", ylabel="Speech contrast, dB", xticks=counts, ylim=(0, 32))
    figure.legend(loc="outside lower center", ncols=4, frameon=False, fontsize=9)
    save(figure, "planning-loudspeakers")


def microphones(scratch: Scratch) -> None:
    figure, (number, spread) = panels(2, height=3.7)
    counts = [2, 4, 6, 8, 12, 16, 24, 40]
    for index, size in enumerate([4, 12, 24]):
        contrasts = [scored(scratch, System(loudspeakers=size, microphones=count)).designed for count in counts]
        curve(number, index, counts, contrasts, f"{size} loudspeakers")
        print_row(f"{size} loudspeakers", contrasts)
    logarithmic(number, counts, "Microphone positions in each zone")
    radii_cm = [5, 10, 15, 20, 26, 35]
    for index, (forward, label) in enumerate([(0.0, "Head in the middle"), (0.15, "Head 15 cm from the middle")]):
        contrasts = [scored(scratch, System(radius=cm / 100, forward=forward)).designed for cm in radii_cm]
        curve(spread, index, radii_cm, contrasts, label)
        print_row(label, contrasts)
    spread.set(xlabel="Radius that the positions cover, cm", xticks=radii_cm)
    for plot, title in [(number, "How many, within 15 cm"), (spread, "How widely, with 16 positions")]:
        plot.set(title=title, ylabel="Speech contrast, dB", ylim=(0, 26))
        plot.legend(loc="lower right")
    save(figure, "planning-microphones")


def other_changes(scratch: Scratch) -> None:
    """This one is only a table."""
    changes = {
        "The base system": System(),
        **{f"A reverberation time of {rt60_s} s": System(rt60_s=rt60_s) for rt60_s in (0.15, 0.3, 0.6)},
        "Drivers that are aimed at the seats": System(piston_radius=0.035),
        "20 ms of delay": System(delay_ms=20),
        "A dark weight of 4": System(dark_weight=4),
    }
    for label, system in changes.items():
        result = scored(scratch, system)
        print_row(label, [result.designed, result.leaning])
