//! What cpal does not know of ALSA: the cards' names, and which configurations really open.

mod probe;

pub use probe::{configurations, is_defined};

/// ALSA prints a dozen lines for each device that it cannot open. We say what matters once.
pub fn silence() {
    let _ = alsa::Output::local_error_handler();
}

/// Each sound card's number and name. The numbers change as cards are plugged in, and the names do not.
pub struct Cards(Vec<(i32, String)>);

impl Cards {
    pub fn present() -> Self {
        let named = |card: alsa::Card| {
            let info = alsa::Ctl::from_card(&card, false).ok()?.card_info().ok()?;
            Some((card.get_index(), info.get_id().ok()?.to_owned()))
        };
        Self(alsa::card::Iter::new().map_while(Result::ok).filter_map(named).collect())
    }

    /// `hw:1`, `hw:USB,0` and `hw:CARD=1,DEV=0` all become `hw:CARD=USB,DEV=0`. Other names stay as they are.
    ///
    /// cpal finds only the names that it lists. It lists every card by its number, but by its name only where ALSA is
    /// set up to show that.
    pub fn lasting_name(&self, name: &str) -> String {
        let Some((plugin @ ("hw" | "plughw"), arguments)) = name.split_once(':') else { return name.into() };
        let (mut card, mut device) = ("0", "0");
        for (index, argument) in arguments.split(',').map(str::trim).enumerate() {
            match (argument.split_once('='), index) {
                (Some(("CARD", value)), _) => card = value,
                (Some(("DEV", value)), _) => device = value,
                (None, 0) => card = argument,
                (None, 1) => device = argument,
                _ => return name.into(),
            }
        }
        let card = card.trim_matches('"');
        let by_number = self.0.iter().find(|(number, _)| number.to_string() == card);
        format!("{plugin}:CARD={},DEV={device}", by_number.map_or(card, |(_, own)| own))
    }
}
