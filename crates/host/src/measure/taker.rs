//! Makes takes until they are sound, and carries the level, the drift and the latency from one to the next.

use soundzone_signal::{
    error::{Error, Result},
    level::is_clipped,
    progress::Progress,
};

use super::{
    levels,
    retakes::{Retakes, Verdict},
    rig::Rig,
    script::{Margins, Script},
    settings::{LATENCY_S, Settings},
    stillness::{Motion, Stillness},
    take::{Anchor, Heard, Spoiled, Take},
};

pub const MAX_TRIES: usize = 4;
/// Noise in the responses limits the contrast, and below this ratio it begins to show.
pub const POOR_RATIO_DB: f64 = 35.0;
/// With more distortion than this, the harmonics above the third may reach 1 % too.
const MOST_DISTORTION: f64 = 0.03;
/// From take to take, the latency may grow by a few of the devices' blocks, and the microphone move by some metres.
const LATENCY_GROWTH_S: f64 = 0.15;
const CLOCK_SWEEP_S: f64 = 1.0;

pub struct Taker {
    pub script: Script,
    pub margins: Margins,
    /// What messages call each loudspeaker.
    names: Vec<String>,
    pub level_db: f64,
    is_checked: bool,
    retakes: Retakes,
    stillness: Stillness,
    /// The last take's, with the xruns until then. On one clock it holds for the next position too.
    latency: Option<(f64, u64)>,
    /// Whether the last take has true delays against those before it.
    pub is_tied: bool,
}

impl Taker {
    pub fn new(settings: &Settings, names: &[&str], margins: Margins) -> Self {
        Self {
            script: Script::new(settings, margins),
            margins,
            names: names.iter().map(|name| format!("loudspeaker {name}")).collect(),
            level_db: settings.level_db,
            is_checked: false,
            retakes: Retakes::default(),
            stillness: Stillness::default(),
            latency: None,
            is_tied: false,
        }
    }

    pub fn is_checked(&self) -> bool {
        self.is_checked
    }

    /// Finds the level, the latency and the clocks' drift, and unless `keeps_margins` the margins.
    pub fn check(&mut self, keeps_margins: bool, rig: &mut impl Rig, progress: &Progress) -> Result<()> {
        let settings = self.script.settings.clone();
        let checked = levels::check(&settings, rig, progress)?;
        if !keeps_margins {
            self.margins = Margins::holding(&checked.delays, &settings);
        }
        let latency = (checked.latency + settings.samples(LATENCY_GROWTH_S)).min(settings.samples(LATENCY_S));
        (self.script, self.level_db) = (Script { latency, ..Script::new(&settings, self.margins) }, checked.level_db);
        if !settings.has_one_clock {
            // One take cannot tell drift from frames that were lost, so a short one goes before the first.
            let script = Script::new(&Settings { sweep_s: CLOCK_SWEEP_S, ..settings }, self.margins);
            progress.begin("comparing the clocks", script.frames(&[]));
            let mut recording = rig.take(&script.cues(&[], self.gain()), script.frames(&[]), progress)?;
            recording.remove_offsets();
            let take = script.analyse((&[], self.gain()), &recording, None, None);
            self.retakes.expected_drift = take.map_or(0.0, |take| take.drift);
        }
        self.is_checked = true;
        Ok(())
    }

    fn gain(&self) -> f64 {
        levels::gain(self.level_db)
    }

    /// Listens for about a second.
    pub fn motion(&mut self, rig: &mut impl Rig, progress: &Progress) -> Result<Motion> {
        self.stillness.listen(&self.script.settings, self.gain(), rig, progress)
    }

    /// Notes where the microphones stand, so that [`Self::motion`] waits for them to leave.
    pub fn settle(&mut self, rig: &mut impl Rig, progress: &Progress) -> Result<()> {
        self.stillness.settle(&self.script.settings, self.gain(), rig, progress)
    }

    /// All loudspeakers at one position, in their order, as one take.
    pub fn position(&mut self, place: &str, rig: &mut impl Rig, progress: &Progress) -> Result<Take> {
        let (all, mut whole) = (Vec::from_iter(0..self.names.len()), None::<Take>);
        for group in self.script.groups(&all) {
            let take = self.take((group, place), whole.as_ref().map(|first| &first.anchor), rig, progress)?;
            let take = take.ok_or_else(|| Error::device("the microphones moved during the sweeps; keep them still"))?;
            match &mut whole {
                Some(whole) => whole.heard.extend(take.heard),
                None => whole = Some(take),
            }
        }
        let mut whole = whole.ok_or_else(|| Error::invalid("there is no loudspeaker to measure; add one"))?;
        whole.heard.sort_by_key(|heard| heard.loudspeaker);
        Ok(whole)
    }

    /// `place` follows the names in messages. It gives `None` if the microphones have moved since the `anchor`.
    pub fn take(
        &mut self,
        (group, place): (&[usize], &str),
        anchor: Option<&Anchor>,
        rig: &mut impl Rig,
        progress: &Progress,
    ) -> Result<Option<Take>> {
        let label = match group {
            [only] => format!("{}{place}", self.names[*only]),
            _ => format!("{} loudspeakers{place}", group.len()),
        };
        let (settings, mut tries) = (self.script.settings.clone(), 0);
        while tries < MAX_TRIES {
            progress.begin(format!("measuring {label}"), self.script.frames(group));
            let mut recording = rig.take(&self.script.cues(group, self.gain()), self.script.frames(group), progress)?;
            if let Some(input) = recording.channels.iter().position(|channel| is_clipped(channel)) {
                if self.level_db - 6.0 < levels::LOWEST_DB {
                    return Err(levels::clipping(&settings, input));
                }
                let name = settings.input_name(input);
                progress.warn(format!("{name} clipped, so the take of {label} is made again, 6 dB quieter"));
                self.level_db -= 6.0;
                continue;
            }
            recording.remove_offsets();
            let holds = |(_, xruns): &(f64, u64)| {
                settings.has_one_clock && settings.loopback.is_none() && *xruns == recording.xruns
            };
            let latency = self.latency.filter(holds).map(|(latency, _)| latency);
            let cause = match self.script.analyse((group, self.gain()), &recording, anchor, latency) {
                Err(Spoiled::Moved) => return Ok(None),
                Err(Spoiled::Unsteady) => "something that moved",
                Err(Spoiled::Interrupted) => {
                    // The latency may have outgrown what was allowed for it.
                    self.script.latency = settings.samples(LATENCY_S);
                    "a dropout, a noise or a movement"
                }
                Ok(take) => match self.retakes.judge(&take, self.script.between_references(group)) {
                    Verdict::Unconfirmed => continue,
                    Verdict::Spoiled => "a dropout or a noise",
                    Verdict::Sound | Verdict::Rattles => {
                        self.faults(group, place, &take).for_each(|fault| progress.warn(fault));
                        self.latency = Some((take.latency, recording.xruns));
                        if anchor.is_none() {
                            self.is_tied = latency.is_some() || settings.loopback.is_some();
                        }
                        return Ok(Some(take));
                    }
                },
            };
            progress.warn(format!("{cause} spoiled the take of {label}, so it is made again"));
            tries += 1;
            // The microphones may have been moved, and then must leave their new place before the next position.
            if self.stillness.is_settled() {
                self.settle(rig, progress)?;
            }
        }
        Err(Error::device(format!(
            "the take of {label} was spoiled {MAX_TRIES} times; keep the microphones and the room still, against dropouts \
             raise --block, against noise raise --level-db or choose a nearer --reference, and check that the devices \
             delay the sound by less than {LATENCY_S} s"
        )))
    }

    /// A line for each loudspeaker.
    pub fn describe<'a>(&'a self, take: &'a Take, place: &'a str) -> impl Iterator<Item = String> + 'a {
        take.heard.iter().map(move |Heard { loudspeaker, ratios_db, .. }| {
            let ratios = Vec::from_iter(ratios_db.iter().map(|ratio_db| format!("{ratio_db:.0}"))).join(" ");
            let drift = if take.drift == 0.0 { String::new() } else { format!(", drift {:+.1} ppm", 1e6 * take.drift) };
            format!("Measured {}{place}: signal over noise {ratios} dB{drift}", self.names[*loudspeaker])
        })
    }

    /// Of a take that is kept all the same.
    fn faults(&self, group: &[usize], place: &str, take: &Take) -> impl Iterator<Item = String> {
        let (script, settings, mut faults) = (&self.script, &self.script.settings, Vec::new());
        if let Some(click) = take.click_s.map(|click_s| settings.samples(click_s)) {
            let plays = |(_, start): &(usize, usize)| {
                (*start..start + script.sweep.samples.len() + script.length).contains(&click)
            };
            let names =
                Vec::from_iter(script.sweeps(group).into_iter().filter(plays).map(|(own, _)| self.names[own].as_str()));
            let which = if names.len() > 1 { " (--no-overlap tells which)" } else { "" };
            let names = if names.is_empty() { "the last sweep".into() } else { names.join(" or ") };
            faults.push(format!("something rattles{place} when {names} plays{which}; fix it, or lower --level-db"));
        }
        for heard in &take.heard {
            let label = format!("{}{place}", self.names[heard.loudspeaker]);
            faults.extend(heard.is_cut.then(|| {
                format!(
                    "the direct sound of {label} comes long before the reference's, and is cut off; \
                     measure into another folder, with the earliest loudspeaker as --reference"
                )
            }));
            faults.extend((settings.overlaps && heard.distortion > MOST_DISTORTION).then(|| {
                format!(
                    "{label} has {:.0} % of distortion, some of which may reach another's response; \
                     lower --level-db, or add --no-overlap",
                    100.0 * heard.distortion
                )
            }));
            let worst = heard.ratios_db.iter().enumerate().min_by(|a, b| a.1.total_cmp(b.1));
            faults.extend(worst.filter(|(_, ratio_db)| **ratio_db < POOR_RATIO_DB).map(|(input, ratio_db)| {
                format!(
                    "{label} is only {:.1} dB over the noise at {}, and under {POOR_RATIO_DB} dB the zones suffer; \
                     raise --level-db or --sweep-s, or in a live room --length-s",
                    (10.0 * ratio_db).floor() / 10.0,
                    settings.input_name(input)
                )
            }));
        }
        faults.into_iter()
    }
}
