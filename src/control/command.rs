//! What a typed line means.

use crate::{
    error::Result,
    host::{Mixer, parse_gain_db},
    player::Player,
};

pub const HELP: &str = "gain [ZONE] DB, mute [ZONE], unmute [ZONE]";

/// Carries out a line. Says true if it changed the mixer, and false if it chose a source.
pub fn obey(line: &str, player: &mut Player, mixer: &mut Mixer) -> Result<bool> {
    let (verb, rest) = line.split_once(char::is_whitespace).map_or((line, ""), |(verb, rest)| (verb, rest.trim()));
    let named = |text| Some(text).filter(|text: &&str| !text.is_empty());
    match (player.find(line), verb) {
        // A preset may be called "mute".
        (Ok(index), _) => {
            player.select(index);
            return Ok(false);
        }
        (_, "gain") => {
            let rest = rest.strip_suffix(" dB").or(rest.strip_suffix(" db")).unwrap_or(rest);
            let (program, number) = rest.rsplit_once(char::is_whitespace).unwrap_or(("", rest));
            mixer.set_gain_db(named(program.trim()), parse_gain_db(number)?)?;
        }
        (_, "mute" | "unmute") => mixer.set_muted(named(rest), verb == "mute")?,
        (Err(error), _) => return Err(error),
    }
    Ok(true)
}
