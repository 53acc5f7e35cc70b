//! Each finding in words, with its fix.

use soundzone_design::{
    diagnosis::{Finding, Place},
    preset::Preset,
};
use soundzone_host::measure::Settings;

const AGAINST_NOISE: &str = "Quieten the room, or raise --level-db or --sweep-s.";

pub struct Words<'a> {
    pub preset: &'a Preset,
    pub settings: &'a Settings,
    /// Whether any microphone stood beside the room's positions.
    pub is_beside: bool,
}

impl Words<'_> {
    pub fn seat(&self, zone: usize, place: Place, microphone: usize) -> String {
        let (zone, number) = (self.zone(zone), microphone + 1);
        match place {
            Place::At => format!("In {zone}, the microphone stands where the room's microphone {number} did."),
            Place::Beside => format!(
                "In {zone}, the microphone stands beside the room's microphone {number}, so the prediction is interpolated."
            ),
            Place::Unknown => {
                format!("In {zone}, the microphone's place is unknown, so the prediction is for one of the zone's own.")
            }
        }
    }

    pub fn finding(&self, finding: &Finding) -> String {
        match *finding {
            Finding::Swapped(ref ring) => self.swapped(ring),
            Finding::Inverted(own) => format!(
                "{} is inverted against the others. Exchange its + and − wires, or undo the polarity switch on its channel.",
                self.loudspeaker(own)
            ),
            Finding::Gain { loudspeaker, db } => {
                let (now, fix) = if db < 0.0 { ("softer", "up") } else { ("louder", "down") };
                format!(
                    "{} is {:.1} dB {now} against the others than it was in the room. Turn its channel {fix} by that much.",
                    self.loudspeaker(loudspeaker),
                    db.abs()
                )
            }
            Finding::Silent(own) => {
                format!("{} is silent. Check its cable, its amplifier and its channel's mute.", self.loudspeaker(own))
            }
            Finding::Delayed { loudspeaker, seconds } => format!(
                "{} sounds {:.2} ms {} against the others than it did in the room. Undo any delay, distance setting or processing that is new on its channel.",
                self.loudspeaker(loudspeaker),
                1e3 * seconds.abs(),
                if seconds > 0.0 { "later" } else { "earlier" }
            ),
            Finding::Changed(own) => format!(
                "{} sounds different, and no swap, polarity or gain explains it. It may have been moved, turned, covered or equalised. Put it back, or measure the room again.",
                self.loudspeaker(own)
            ),
            Finding::Temperature { now_c, warmer_c, cost_db, is_fault } => format!(
                "The air is {:.1} °C {} than the filters were designed for, which costs {cost_db:.1} dB of contrast.{}",
                warmer_c.abs(),
                if warmer_c > 0.0 { "warmer" } else { "colder" },
                if is_fault {
                    format!(" Set `temperature_c = {now_c:.1}` at the top of the preset.")
                } else {
                    String::new()
                }
            ),
            Finding::WrongSeat { zone, other } => format!(
                "The microphone for {} stands in {}. {}",
                self.zone(zone),
                self.zone(other),
                match self.settings.microphones.len() {
                    1 => "Verify again, and move it at each prompt.".into(),
                    _ => format!(
                        "List --microphones in the zones' order: {}.",
                        self.preset.room().zone_names().join(", ")
                    ),
                }
            ),
            Finding::Unrecognised(zone) => format!(
                "What the microphone hears in {} matches none of the room's positions, even in the bass, and no swap or temperature explains it. {}",
                self.zone(zone),
                match self.preset.room().is_simulated() {
                    true =>
                        "The preset's room is simulated, and its filters separate zones in no real one. Measure yours with `soundzone measure`.",
                    false =>
                        "Put the microphone nearer to a measured position. If it was near one, the furniture or the loudspeakers have moved, so measure the room again.",
                }
            ),
            Finding::Unexplained { program, db, responses_match } => format!(
                "{} falls {db:.1} dB short, and no swap, polarity, gain or temperature explains that. {}",
                self.program(program),
                match responses_match {
                    true =>
                        "Each loudspeaker alone sounds as it did. Look for a limiter or other processing behind the outputs, for a noise or a movement during the sweeps, or for a room whose responses were cut shorter than its reverberation.",
                    false if self.is_beside =>
                        "More can be told with the microphone nearer to a measured position. If the room has changed, measure it again.",
                    false =>
                        "Furniture, a door or a person may stand otherwise than when the room was measured. Put that back, or measure the room again.",
                }
            ),
            Finding::Inaudible(own) => {
                format!("{} is lost in the noise, so it could not be checked. {AGAINST_NOISE}", self.loudspeaker(own))
            }
            Finding::Noisy(program) => format!(
                "{} is limited by noise, so its contrast may be higher than was measured. {AGAINST_NOISE}",
                self.program(program)
            ),
            Finding::MicrophoneGains { db } => format!(
                "The microphone's gain differs by {db:.1} dB between the seats. That has been taken out of the measured contrast."
            ),
        }
    }

    fn swapped(&self, ring: &[usize]) -> String {
        if let [first, second] = *ring {
            return format!(
                "Loudspeakers {} and {} are swapped. Exchange the cables on outputs {} and {}.",
                self.name(first),
                self.name(second),
                self.output(first),
                self.output(second)
            );
        }
        let pairs = ring.iter().zip(ring.iter().cycle().skip(1));
        let moves = pairs.map(|(row, own)| {
            format!("{} from output {} to {}", self.name(*own), self.output(*row), self.output(*own))
        });
        format!("The cables of {} loudspeakers are mixed up. Move {}.", ring.len(), Vec::from_iter(moves).join(", "))
    }

    fn name(&self, loudspeaker: usize) -> &str {
        &self.preset.room().loudspeakers[loudspeaker].name
    }

    /// The device's channel that a loudspeaker belongs on, from 1.
    fn output(&self, loudspeaker: usize) -> usize {
        self.settings.loudspeakers[loudspeaker] + 1
    }

    fn loudspeaker(&self, loudspeaker: usize) -> String {
        format!("Loudspeaker {}, of output {},", self.name(loudspeaker), self.output(loudspeaker))
    }

    fn zone(&self, zone: usize) -> &str {
        &self.preset.room().zones[zone].name
    }

    fn program(&self, program: usize) -> String {
        format!("Program {}, for {},", program + 1, self.zone(self.preset.programs[program].zone))
    }
}
