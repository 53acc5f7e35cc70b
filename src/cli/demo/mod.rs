//! `soundzone demo`

mod leaning;
mod mastering;
mod music;
pub mod signals;

use std::{
    fs,
    ops::Range,
    path::{Path, PathBuf},
};

use soundzone_control::report::Report;
use soundzone_design::{
    analysis::listen::{cascade, room_to_ears},
    field::Fields,
    solver::{design_in, responses_for},
};
use soundzone_engine::{Engine, EngineOptions};
use soundzone_files::{
    document::Document,
    preset::parse_preset,
    room::parse_room,
    staged::{ClosedFile, StagedFile, write_folder},
    stem,
    wav::{Shape, WavWriter},
};
use soundzone_signal::{
    error::{Error, Result},
    filters::Filters,
    level::peak,
    progress::Progress,
    weighting::a_weighted_energy,
};

use super::{design::speech_table, terminal};

/// A text file, with the path that it has in the project, and gets in the demo's folder.
type Shipped = (&'static str, &'static str);

struct System {
    title: &'static str,
    preset: Shipped,
    room: Shipped,
    /// The file of its inputs, and those of them that get the music and the speech.
    mixes: &'static str,
    places: [Range<usize>; 2],
    /// Whether it is also heard along [`LEAN`].
    leans: bool,
}

const SYSTEMS: [System; 2] = [
    System {
        title: "A sound bar of 20 small drivers, for two listeners",
        preset: ("presets/sound-bar.toml", include_str!("../../../presets/sound-bar.toml")),
        room: ("rir/sound-bar/room.toml", include_str!("../../../rir/sound-bar/room.toml")),
        mixes: "sound-bar-mixes.wav",
        places: [0..2, 2..4],
        leans: true,
    },
    System {
        title: "A living room with two ordinary 5.1 systems",
        preset: ("presets/living-room.toml", include_str!("../../../presets/living-room.toml")),
        room: ("rir/living-room/room.toml", include_str!("../../../rir/living-room/room.toml")),
        mixes: "mixes.wav",
        places: [0..2, 8..9],
        leans: false,
    },
];
/// Both rooms'.
const SAMPLE_RATE: u32 = 48_000;
const TEST: Shipped = ("test.toml", include_str!("test.toml"));
const LEAN: Shipped = ("lean.csv", leaning::TRACK);
const REPORT: &str = "report.html";
/// The loudest of a system's recordings peaks here.
const PEAK: f32 = 0.7;

#[derive(clap::Args)]
pub struct Arguments {
    /// The folder to write
    #[arg(short, long, value_name = "DIR", default_value = "soundzone-demo")]
    output: PathBuf,
    /// Your own file for each of the two seats, in place of the music and the speech
    #[arg(long, value_name = "FILE")]
    play: Vec<PathBuf>,
}

/// Each seat's program, and what it is called.
struct Programs {
    names: [String; 2],
    sounds: [Vec<f32>; 2],
}

/// What one seat hears, on two channels.
struct Recording {
    name: String,
    zone: usize,
    samples: Vec<f32>,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let (folder, progress) = (&arguments.output, terminal::interruptible()?);
    let sounds = signals::programs(&arguments.play, SAMPLE_RATE, &progress)?;
    let (names, origin) = match &arguments.play[..] {
        [first, second] => {
            ([first, second].map(|path| stem(path)), "They are made equally loud, and the rooms are simulated")
        }
        _ => (["music", "speech"].map(String::from), "Both are synthetic, and so are the rooms"),
    };
    let ([first, second], programs) = (names.clone(), Programs { names, sounds });
    let mut text = format!(
        "One seat gets {first}, and the other {second}. {origin}.\n\
         In each recording the first plays alone, then the second, then both together.\n\
         In those called \"leaning\", the listener leans 15 cm before the second begins.\n",
    );
    let work = || {
        let (mut page, mut files) = (Report::default(), Vec::new());
        for system in &SYSTEMS {
            text += &system.play((folder, &programs), &mut page, &mut files, &progress)?;
        }
        files.push(StagedFile::with_text(&folder.join(REPORT), &page.html())?.close()?);
        // The user may have edited these since the last demo.
        let shipped = SYSTEMS.iter().flat_map(|system| [system.preset, system.room]).chain([TEST, LEAN]);
        for (path, text) in shipped.map(|(path, text)| (folder.join(path), text)).filter(|(path, _)| !path.exists()) {
            let parent = path.parent().unwrap_or(folder);
            fs::create_dir_all(parent).map_err(|cause| Error::io("create", parent, &cause))?;
            files.push(StagedFile::with_text(&path, text)?.close()?);
        }
        Ok(files)
    };
    terminal::showing(&progress, || write_folder(folder, work))?;
    let [report, preset, mixes] = [REPORT, SYSTEMS[0].preset.0, SYSTEMS[0].mixes].map(|name| folder.join(name));
    terminal::print(format_args!(
        "{text}\nListen to the recordings on headphones, and see the plots in {}.\n\
         To hear it live, and each change that you save to the preset:\n  \
         soundzone run {} --play {} --loop --listen left --web 8080",
        report.display(),
        preset.display(),
        mixes.display()
    ))
}

impl System {
    /// Adds its plots to `page` and its sound to `files`, and gives its figures.
    fn play(
        &self,
        (folder, programs): (&Path, &Programs),
        page: &mut Report,
        files: &mut Vec<ClosedFile>,
        progress: &Progress,
    ) -> Result<String> {
        let document = |(path, text): Shipped| Document::new(Path::new(path), text);
        let preset = parse_preset(&document(self.preset), &|_| parse_room(&document(self.room)))?;
        let (room, rate, responses) = (preset.room(), preset.sample_rate(), responses_for(&preset, progress)?);
        let fields = Fields::new(room, &responses);
        let (design, plain) = (design_in(&preset, &fields, progress)?, preset.plain_routing()?);
        let (mixes, mut recordings) =
            (signals::mixes(&programs.sounds, rate, preset.inputs(), &self.places), Vec::new());
        for (zone, name) in room.zone_names().into_iter().enumerate() {
            let ears = room_to_ears(&fields, zone, preset.listener(zone).map(|own| own.head), progress)?;
            progress.begin(format!("listening in {name}"), 2);
            for (when, filters) in [("before", &plain), ("after", &design.filters)] {
                let samples = play(&cascade(filters, &ears)?, &mixes, progress)?;
                recordings.push(Recording { name: format!("{name}-{when}.wav"), zone, samples });
            }
        }
        for (how, is_tracked) in [("fixed", false), ("tracked", true)].into_iter().filter(|_| self.leans) {
            let name = format!("{}-leaning-{how}.wav", room.zones[leaning::ZONE].name);
            let samples = leaning::heard(&design, &mixes, is_tracked, progress)?;
            recordings.push(Recording { name, zone: leaning::ZONE, samples });
        }

        let mut text = format!("\n{}\n\nThe seat's own program over the other, A-weighted, at the ears:\n", self.title);
        files.push(stage(&folder.join(self.mixes), (rate, preset.inputs()), &mixes)?);
        // One gain for all, so that they can be compared.
        let gain = PEAK / recordings.iter().map(|recording| peak(&recording.samples)).fold(0.0, f32::max);
        for Recording { name, zone, mut samples } in recordings {
            let energies = signals::SOLOS.map(|solo| {
                let [start, end] = [solo.start, solo.end].map(|seconds| 2 * (seconds * rate as f32) as usize);
                a_weighted_energy(&samples[start..end], 2, rate)
            });
            let (over_db, path) = (10.0 * (energies[zone] / energies[1 - zone]).log10(), folder.join(name));
            text += &format!("  {over_db:5.1} dB  {} ({})\n", path.display(), programs.names[zone]);
            samples.iter_mut().for_each(|sample| *sample *= gain);
            files.push(stage(&path, (rate, 2), &samples)?);
        }
        for program in &page.add(&design, &responses, None, progress)?.programs {
            text.extend(
                program.speech.iter().map(|speech| format!("\nFor {}:\n{}", program.zone, speech_table(speech))),
            );
        }
        Ok(text)
    }
}

pub fn play(filters: &Filters, input: &[f32], progress: &Progress) -> Result<Vec<f32>> {
    let (mut engine, _) = Engine::new(filters, &EngineOptions::default())?;
    let mut output = vec![0.0; input.len() / engine.inputs() * engine.loudspeakers()];
    engine.process(input, &mut output);
    progress.advance(1).map(|()| output)
}

pub fn stage(path: &Path, (sample_rate, channels): (u32, usize), samples: &[f32]) -> Result<ClosedFile> {
    let mut writer =
        WavWriter::create(path, Shape { sample_rate, channels, frames: (samples.len() / channels) as u64 }, None)?;
    writer.write(samples)?;
    writer.close()
}
