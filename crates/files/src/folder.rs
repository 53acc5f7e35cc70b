//! Writes a room as a folder of WAV files and its `room.toml`.

use std::{collections::HashSet, fs, path::Path, time::Duration};

use soundzone_design::room::{DEFAULT_FACING_DEG, Loudspeaker, Piston, Point, Responses, Room, Zone};
use soundzone_signal::{
    error::{Error, Result},
    progress::Progress,
    wiring::Wiring,
};

use crate::{
    document::FORMAT,
    inputs::check_not_read,
    mark::checksum,
    room::ROOM_FILE,
    staged::{StagedFile, remove, write_folder},
    wav::{Shape, WavWriter},
    wiring::device_lines,
};

/// Opens a description whose files can be made again. A checksum follows, which shows that nobody has edited it.
const MARK: &str = "# soundzone may replace this folder for as long as this file is unedited: ";

/// The files of a folder that was copied are this near in time.
const COPYING_TIME: Duration = Duration::from_secs(10);

/// A measured room, but for its responses.
#[derive(Clone)]
pub struct Description {
    pub temperature_c: f64,
    pub loudspeakers: Vec<Loudspeaker>,
    pub zones: Vec<Zone>,
    /// Empty where they are unknown.
    pub microphone_positions: Vec<Point>,
    pub wiring: Wiring,
    /// Whether a later command may write over it.
    pub is_replaceable: bool,
}

/// Simulates the room into `folder`.
pub fn export_room(room: &Room, folder: &Path, progress: &Progress) -> Result<()> {
    if !room.is_simulated() {
        return Err(Error::invalid("this room is measured; name one with a [simulation] table").in_file(&room.path));
    }
    let description = Description::of(room);
    description.check_folder(folder)?;
    description.write_responses(folder, &room.whole_responses(progress)?, progress)
}

impl Description {
    /// For a copy of `room`, which can be made again.
    pub fn of(room: &Room) -> Self {
        Self {
            temperature_c: room.temperature_c,
            loudspeakers: room.loudspeakers.clone(),
            zones: room.zones.clone(),
            microphone_positions: room.microphone_positions.clone(),
            wiring: room.wiring.clone(),
            is_replaceable: true,
        }
    }

    /// Refuses a folder in which writing would destroy what cannot be made again.
    pub fn check_folder(&self, folder: &Path) -> Result<()> {
        let replaceable = replaceable_files(folder);
        let mut names = self.file_names().into_iter().chain([ROOM_FILE.to_owned()]).rev();
        names.clone().chain(replaceable.iter().cloned()).try_for_each(|name| check_not_read(&folder.join(name)))?;
        names.find(|name| folder.join(name).exists() && !replaceable.contains(name)).map_or(Ok(()), |taken| {
            Err(Error::invalid("it belongs to another room, or has been edited; choose another folder, or delete it")
                .in_file(&folder.join(taken)))
        })
    }

    pub fn write_responses(&self, folder: &Path, responses: &Responses, progress: &Progress) -> Result<()> {
        let Responses { sample_rate, microphones, length, .. } = *responses;
        let rows: Vec<&[f32]> = responses.samples.chunks(microphones * length).collect();
        let shape = Shape { sample_rate, channels: microphones, frames: length as u64 };
        self.write(folder, shape, |index, writer| writer.write_rows(rows[index]), progress)
    }

    /// `fill` writes a loudspeaker's file. Nothing is replaced unless all succeed.
    pub fn write(
        &self,
        folder: &Path,
        shape: Shape,
        mut fill: impl FnMut(usize, &mut WavWriter) -> Result<()>,
        progress: &Progress,
    ) -> Result<()> {
        self.check_folder(folder)?;
        let (names, earlier) = (self.file_names(), replaceable_files(folder));
        write_folder(folder, || {
            progress.begin("writing the room", names.len());
            let mut files = Vec::new();
            for (index, name) in names.iter().enumerate() {
                let mut writer = WavWriter::create(&folder.join(name), shape, None)?;
                fill(index, &mut writer)?;
                files.push(writer.close()?);
                progress.advance(1)?;
            }
            let text = self.text(&names);
            let text = if self.is_replaceable { format!("{MARK}{}\n{text}", checksum(&text)) } else { text };
            files.push(StagedFile::with_text(&folder.join(ROOM_FILE), &text)?.close()?);
            Ok(files)
        })?;
        // The room is whole without this, so a file that stays is no failure.
        let is_used = |name: &&String| *name == ROOM_FILE || names.iter().any(|own| own.eq_ignore_ascii_case(name));
        earlier.iter().filter(|name| !is_used(name)).for_each(|name| drop(remove(&folder.join(name))));
        Ok(())
    }

    /// Named after the loudspeakers if every file system can take that, and numbered if not.
    pub fn file_names(&self) -> Vec<String> {
        let (names, mut seen) = (self.loudspeakers.iter().map(|loudspeaker| loudspeaker.name.as_str()), HashSet::new());
        let usable = names.clone().all(|name| is_plain(name) && seen.insert(name.to_lowercase()));
        let stem =
            |(index, name): (usize, &str)| if usable { name.to_owned() } else { format!("loudspeaker-{}", index + 1) };
        names.enumerate().map(|entry| stem(entry) + ".wav").collect()
    }

    fn text(&self, files: &[String]) -> String {
        let point = |point: Point| format!("{:?}", point.map(|x| (x * 1e9).round() / 1e9 + 0.0));
        let numbers = |indices: &[usize]| indices.iter().map(|index| index + 1).collect::<Vec<usize>>();
        let mut text = format!("format = {FORMAT}\ntemperature_c = {:?}\n", self.temperature_c);
        text += &device_lines(&self.wiring);
        if !self.microphone_positions.is_empty() {
            let lines = self.microphone_positions.iter().map(|position| format!("    {},\n", point(*position)));
            text += &format!("microphone_positions = [\n{}]\n", lines.collect::<String>());
        }
        for (index, (loudspeaker, file)) in self.loudspeakers.iter().zip(files).enumerate() {
            text += &format!("\n[[loudspeakers]]\nname = {}\nfile = {}\n", quoted(&loudspeaker.name), quoted(file));
            text.extend(self.wiring.channels.get(index).map(|channel| format!("channel = {}\n", channel + 1)));
            text.extend(loudspeaker.position.map(|position| format!("position = {}\n", point(position))));
            if let Some((position, Piston { axis, radius })) = loudspeaker.position.zip(loudspeaker.piston) {
                let aim = point(std::array::from_fn(|index| position[index] + axis[index]));
                text += &format!("aim = {aim}\npiston_radius = {radius:?}\n");
            }
            text.extend(loudspeaker.band_hz.map(|band| format!("band_hz = {band:?}\n")));
        }
        for zone in &self.zones {
            let (design, check) = (numbers(&zone.microphones), numbers(&zone.check_microphones));
            text += &format!("\n[[zones]]\nname = {}\nmicrophones = {design:?}\n", quoted(&zone.name));
            text.extend((!check.is_empty()).then(|| format!("check_microphones = {check:?}\n")));
            text.extend(
                (zone.facing_deg != DEFAULT_FACING_DEG).then(|| format!("facing_deg = {:?}\n", zone.facing_deg)),
            );
        }
        text
    }
}

/// The names of the files in `folder` that make up an unedited room of ours.
fn replaceable_files(folder: &Path) -> HashSet<String> {
    let text = fs::read_to_string(folder.join(ROOM_FILE)).unwrap_or_default();
    let marked =
        text.strip_prefix(MARK).and_then(|rest| rest.split_once('\n')).filter(|(sum, rest)| *sum == checksum(rest));
    // The description is written last, so a response that is newer has been edited.
    let modified = |name: &str| folder.join(name).metadata().and_then(|file| file.modified()).ok();
    let is_edited =
        |name: &str| modified(name).zip(modified(ROOM_FILE)).is_some_and(|(own, ours)| own > ours + COPYING_TIME);
    let listed = marked
        .iter()
        .flat_map(|(_, rest)| rest.lines().filter_map(|line| line.strip_prefix("file = \"")?.strip_suffix('"')));
    listed
        .filter(|name| name.strip_suffix(".wav").is_some_and(is_plain) && !is_edited(name))
        .chain(marked.map(|_| ROOM_FILE))
        .map(String::from)
        .collect()
}

fn is_plain(name: &str) -> bool {
    name.len() <= 64 && name.chars().all(|letter| letter.is_ascii_alphanumeric() || "-_".contains(letter))
}

pub fn quoted(text: &str) -> String {
    toml::Value::from(text).to_string()
}
