//! What a typed line means.

use crate::{
    error::{Error, Result},
    host::{Mixer, parse_gain_db},
    player::Player,
    preset::NOISE_DB,
    room::TEMPERATURES_C,
};

pub const HELP: &str = "gain [ZONE] DB, mute [ZONE], unmute [ZONE], temperature C, noise ZONE DB";

/// Carries out a line. Gives an answer, unless the player will report on it.
pub fn obey(line: &str, player: &mut Player, mixer: &mut Mixer) -> Result<Option<String>> {
    let (verb, rest) = line.split_once(char::is_whitespace).map_or((line, ""), |(verb, rest)| (verb, rest.trim()));
    let named = |text| Some(text).filter(|text: &&str| !text.is_empty());
    match (player.find(line), verb) {
        // A preset may be called "mute".
        (Ok(index), _) => {
            player.select(index);
            return Ok(None);
        }
        (_, "gain") => {
            let (program, number) = program_and_decibels(rest);
            mixer.set_gain_db(named(program), parse_gain_db(number)?)?;
        }
        (_, "noise") => {
            let ((program, number), (lowest, highest)) = (program_and_decibels(rest), NOISE_DB.into_inner());
            let noise_db = number.replace('−', "-").parse().ok().filter(|number| NOISE_DB.contains(number));
            let noise_db = noise_db.ok_or_else(|| {
                Error::invalid(format!("{number:?} is no noise level; give a zone, and dB from {lowest} to {highest}"))
            })?;
            player.steering.set_noise_db(program, noise_db)?;
            return Ok(Some(format!("The noise in {program} is {noise_db} dB")));
        }
        (_, "temperature") => {
            let (coldest, warmest) = TEMPERATURES_C.into_inner();
            let temperature_c = rest.parse().ok().filter(|number| TEMPERATURES_C.contains(number));
            let temperature_c = temperature_c.ok_or_else(|| {
                Error::invalid(format!("{rest:?} is no temperature; give °C, from {coldest} to {warmest}"))
            })?;
            player.set_temperature(temperature_c);
            return Ok(Some(format!("Designing the presets again, for {temperature_c} °C")));
        }
        (_, "mute" | "unmute") => mixer.set_muted(named(rest), verb == "mute")?,
        (Err(error), _) => return Err(error),
    }
    Ok(Some(format!("Gains: {}", mixer.describe())))
}

fn program_and_decibels(text: &str) -> (&str, &str) {
    let text = text.strip_suffix(" dB").or(text.strip_suffix(" db")).unwrap_or(text);
    text.rsplit_once(char::is_whitespace).map_or(("", text), |(program, number)| (program.trim(), number))
}
