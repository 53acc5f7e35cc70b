"""The pictures beside the worked examples. Each function is named after its page or section."""

import json
import tomllib

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from command import Json, Scratch, replaced
from responses import Reals, Responses, read_filters
from style import COLOURS, GREY, curve, logarithmic, panels, print_row, save

OCTAVES_HZ = [125, 250, 500, 1000, 2000, 4000, 8000]


def octaves(speech: Json, key: str = "contrast") -> list[float]:
    return [octave[key] for octave in speech["octaves"]]


def label_octaves(plot: Axes) -> None:
    logarithmic(plot, OCTAVES_HZ, "Octave, Hz")
    plot.set(ylabel="Contrast at the ears, dB", ylim=(0, None))
    plot.legend()


def sinr(scratch: Scratch) -> None:
    figure, (power, ratio) = panels(2)
    noises_db = [-65, -55, -50, -45, -40, -35, -30]
    preset = scratch.read("presets/car-sinr.toml")
    designs = [
        scratch.design(replaced(replaced(preset, "= -55", f"= {noise}.0"), "= -52", f"= {noise + 3}.0"))
        for noise in noises_db
    ]
    powers_db = [design["sinr_power_db"] for design in designs]
    ratios_db = [design["programs"][0]["sinr_db"] for design in designs]
    curve(power, 0, noises_db, powers_db, "Played")
    power.axhline(-12, color=GREY, linestyle=":", label="The cap, max_power_db")
    power.set(ylabel="Loudspeaker power, dB")
    curve(ratio, 1, noises_db, ratios_db, "Reached")
    ratio.axhline(10, color=GREY, linestyle=":", label="The target, sinr_db")
    ratio.set(ylabel="The driver's SINR, dB", ylim=(0, 12))
    for plot in (power, ratio):
        plot.set_xlabel("Noise in the front seats, noise_db")
        plot.legend(loc="lower center")
    print_row("power", powers_db)
    print_row("SINR", ratios_db)
    save(figure, "sinr")


def dark_weight(scratch: Scratch) -> None:
    figure, (contrast, error) = panels(2, height=3.1)
    weights = [0.1, 0.3, 1, 3, 10, 30]
    preset = scratch.read("presets/living-room.toml")
    sofas = [scratch.design(replaced(preset, "weight = 1.0", f"weight = {mu}"))["programs"][0] for mu in weights]
    curve(contrast, 0, weights, [sofa["speech"]["contrast"] for sofa in sofas])
    curve(error, 1, weights, [sofa["error"] for sofa in sofas])
    contrast.set(title="The desk hears less of the sofa's mix", ylabel="Speech contrast, dB")
    error.set(title="The sofa hears it less faithfully", ylabel="Error, dB")
    for plot in (contrast, error):
        logarithmic(plot, weights, "dark_weight")
    print_row("speech contrast", [sofa["speech"]["contrast"] for sofa in sofas])
    print_row("error", [sofa["error"] for sofa in sofas])
    save(figure, "design-dark-weight")


def cross_validation(scratch: Scratch) -> None:
    figure, plots = panels(2, height=3.8)
    room = replaced(
        scratch.read("rir/living-room/room.toml"), "points = 5, spacing = 0.05", "points = 3, spacing = 0.12"
    )
    scratch.write("rir/sparse/room.toml", room)
    responses = Responses(scratch, "rir/sparse")
    edges_hz = 100 * 2 ** (np.arange(20, dtype=np.float64) / 3)
    middles_hz = np.sqrt(edges_hz[1:] * edges_hz[:-1])
    preset = "format = 1\nroom = '../rir/sparse'\n[[programs]]\nzone = 'sofa'\ninputs = ['L']\nregularization = 1e-3\n"
    # A single tap on the first loudspeaker is the plain routing, but for its delay.
    plain = np.eye(len(responses.samples), 1)[:, :, None]
    variants = {"Unprocessed": plain}
    for label, keys in [("Control forced up to 8 kHz", "band_hz = [0, 8000]"), ("Left to cross-validation", "")]:
        print(label, scratch.design(preset + keys)["programs"][0]["control_band_hz"])
        variants[label] = read_filters(scratch, 1)
    for plot, at in zip(plots, ["microphones", "check_microphones"], strict=True):
        for index, (label, filters) in zip([2, 1, 0], variants.items(), strict=True):
            contrasts = responses.contrasts_db(filters, edges_hz, at)
            curve(plot, index, middles_hz, contrasts, label if plot is plots[0] else None)
            print_row(f"{label}, {at}", contrasts)
        logarithmic(plot, OCTAVES_HZ, "Frequency, Hz")
        plot.set(ylabel="Contrast, dB", ylim=(-3, 45))
    plots[0].set_title("At the design microphones")
    plots[1].set_title("Between them, at the check microphones")
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    save(figure, "design-cross-validation")


def placement(scratch: Scratch) -> None:
    figure, (floor, growth) = panels(2, height=3.8)
    fixed = [3, 19]
    flags = ["--method", "zones", "--count", "8", "--fixed", ",".join(map(str, fixed)), "--json"]
    choice = json.loads(scratch.run("place", "rir/candidates", *flags))
    room = tomllib.loads(scratch.read("rir/candidates/room.toml"))
    places = np.array([entry["position"][:2] for entry in room["loudspeakers"]])
    width, depth, _ = room["simulation"]["size"]
    floor.add_patch(Rectangle((0, 0), width, depth, fill=False, color=GREY))
    floor.scatter(places[:, 0], places[:, 1], s=18, facecolors="white", edgecolors=GREY)
    for number in choice["loudspeakers"]:
        x, y = places[number - 1]
        floor.scatter(x, y, s=190, color="black", marker="s" if number in fixed else "o")
        floor.text(x, y, str(number), color="white", ha="center", va="center_baseline", fontsize=8)
    for index, (zone, scores) in enumerate(zip(room["zones"], choice["zones"], strict=True)):
        x, y, _ = zone["center"]
        floor.scatter(x, y, s=260, color=COLOURS[index])
        floor.text(x, y + 0.25, zone["name"], ha="center")
        counts, contrasts = zip(*scores["curve"], strict=True)
        curve(growth, index, counts, contrasts, zone["name"])
    floor.set(aspect="equal", xlabel="x, m", ylabel="y, m", title="Chosen (black), of which fixed (square)")
    floor.grid(visible=False)
    growth.set(xlabel="Loudspeakers", ylabel="Contrast from 100 to 1000 Hz, dB", title="What each further one brings")
    growth.legend()
    save(figure, "placement")


def methods(scratch: Scratch) -> None:
    figure, (plot,) = panels(1, height=3.8)
    responses = Responses(scratch, "rir/array")
    edges_hz = 100 * 2 ** (np.arange(119, dtype=np.float64) / 24)
    for colour, name in zip(COLOURS, ["pm", "jpvm-plus", "vast", "acc"], strict=True):
        scratch.design(scratch.read(f"presets/array-{name}.toml"))
        contrasts = responses.contrasts_db(read_filters(scratch, 2)[:, :1], edges_hz)
        # In the bass, `vast` would hide `pm`.
        line = "--" if name == "vast" else "-"
        plot.plot(
            np.sqrt(edges_hz[1:] * edges_hz[:-1]), contrasts, line, color=colour, label=name.replace("-plus", "+")
        )
    logarithmic(plot, OCTAVES_HZ[:5], "Frequency, Hz")
    plot.set(ylabel="Contrast inside the zones, dB")
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    save(figure, "methods")


def field(scratch: Scratch) -> None:
    figure, (plot,) = panels(1)
    scratch.run("simulate", "rir/sound-bar", "-o", "rir/measured-bar")
    for index, (room, label) in enumerate([("sound-bar", "At simulated heads"), ("measured-bar", "As predicted")]):
        preset = replaced(scratch.read("presets/sound-bar.toml"), "rir/sound-bar", f"rir/{room}")
        speech = scratch.design(preset)["programs"][0]["speech"]
        curve(plot, index, OCTAVES_HZ, octaves(speech), label)
        print_row(label, [speech["contrast"], *octaves(speech)])
    label_octaves(plot)
    save(figure, "field")


def listeners(scratch: Scratch) -> None:
    figure, (plot,) = panels(1)
    speech = scratch.design(scratch.read("presets/living-room.toml"))["programs"][0]["speech"]
    curve(plot, 0, OCTAVES_HZ, octaves(speech), "Designed")
    curve(plot, 2, OCTAVES_HZ, octaves(speech, "unprocessed"), "Unprocessed")
    plot.axhline(speech["wanted"], color=GREY, linestyle=":", label="What listeners want")
    label_octaves(plot)
    save(figure, "listeners-octaves")

    figure, (plot,) = panels(1)
    preset = scratch.read("presets/sound-bar.toml")
    for index, metres in enumerate([0.015, 0.05, 0.1, 0.2]):
        design = scratch.design(replaced(preset, "[[listeners]]", f"[[listeners]]\nuncertainty = {metres}"))
        speech = design["programs"][0]["speech"]
        leans_cm = [0, *(100 * lean["metres"] for lean in speech["leaning"])]
        contrasts = [speech["contrast"], *(lean["contrast"] for lean in speech["leaning"])]
        curve(plot, index, leans_cm, contrasts, f"uncertainty = {metres}")
        print_row(str(metres), contrasts)
    plot.set(xlabel="How far the listeners lean, cm", ylabel="Speech contrast, dB", xticks=leans_cm, ylim=(0, None))
    plot.legend()
    save(figure, "listeners-uncertainty")


def temperature(scratch: Scratch) -> None:
    figure, (plot,) = panels(1, height=3.8)
    temperatures_c = [15, 17, 18, 19, 20, 21, 22, 23, 25]
    preset, room = scratch.read("presets/living-room.toml"), scratch.read("rir/living-room/room.toml")

    def sofa_filters(text: str) -> Reals:
        scratch.design(text)
        return read_filters(scratch, 12)[:, :6]

    fixed, robust = sofa_filters(preset), sofa_filters(scratch.read("presets/living-room-robust.toml"))
    contrasts = []
    for degrees in temperatures_c:
        scratch.write("rir/warmed/room.toml", f"temperature_c = {degrees}\n{room}")
        responses, told = Responses(scratch, "rir/warmed"), sofa_filters(f"temperature_c = {degrees}\n{preset}")
        contrasts.append([responses.contrasts_db(each, np.array([100.0, 500.0]))[0] for each in (told, fixed, robust)])
    labels = ["Told the temperature", "Designed for 20 °C", "Designed for 20 ± 3 °C"]
    for index, (label, values) in enumerate(zip(labels, zip(*contrasts, strict=True), strict=True)):
        curve(plot, index, temperatures_c, values, label)
        print_row(label, values)
    plot.set(xlabel="The air's temperature, °C", ylabel="Contrast from 100 to 500 Hz, dB", ylim=(0, None))
    plot.legend(loc="lower center")
    save(figure, "temperature")
