//! What a typed line means.

use soundzone_player::live::{
    Player,
    mixer::{parse_gain_db, parse_number},
};
use soundzone_signal::error::{Error, Result};

use crate::command::{Command, Name};

pub const HELP: &str =
    "gain [ZONE] DB, mute [ZONE], unmute [ZONE], bypass on, bypass off, temperature C, noise ZONE DB";

pub fn parse(line: &str, player: &Player) -> Result<Command> {
    let (verb, rest) = line.split_once(char::is_whitespace).map_or((line, ""), |(verb, rest)| (verb, rest.trim()));
    let named = |text: &str| (!text.is_empty()).then(|| Name::Text(text.into()));
    let number = |text: &str, noun: &str| {
        parse_number(text).ok_or_else(|| Error::invalid(format!("{text:?} is no {noun}; type one of: {HELP}")))
    };
    let in_decibels = rest.strip_suffix(" dB").or(rest.strip_suffix(" db")).unwrap_or(rest);
    let (program, decibels) = in_decibels.rsplit_once(char::is_whitespace).unwrap_or(("", in_decibels));
    Ok(match (player.find(line), verb, rest) {
        // A preset may be called "mute".
        (Ok(_), ..) => Command::Preset { preset: Name::Text(line.into()) },
        (_, "gain", _) => Command::Gain { program: named(program.trim()), gain_db: parse_gain_db(decibels)? },
        (_, "noise", _) => {
            Command::Noise { zone: Name::Text(program.trim().into()), noise_db: number(decibels, "noise level")? }
        }
        (_, "temperature", _) => Command::Temperature { temperature_c: number(rest, "temperature")? },
        (_, "mute" | "unmute", _) => Command::Mute { program: named(rest), muted: verb == "mute" },
        (_, "bypass", "" | "on" | "off") => Command::Bypass { bypass: rest != "off" },
        (Err(error), ..) => return Err(error),
    })
}
