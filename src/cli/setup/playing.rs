//! Plays the measured room's preset, as the `run` command that the page shows would.

use std::sync::{Mutex, PoisonError};

use clap::{Args, FromArgMatches};
use serde_json::json;
use soundzone_control::{Inbox, viewer::Viewer};
use soundzone_files::preset::load_preset;
use soundzone_signal::{
    error::{Error, Result},
    progress::Progress,
};

use super::{own_files::PRESET, plan::Feed, wizard::Wizard};
use crate::cli::{run, terminal};

/// At -23 LUFS a program is this much quieter than a sweep at full scale. It starts 10 dB below the sweeps' level.
const UNDER_SWEEPS_DB: f64 = 20.0;
const MARGIN_DB: f64 = 10.0;

impl Wizard {
    fn run_words(&self, progress: &Progress) -> Result<Vec<String>> {
        let path = self.folder.join(PRESET);
        let (plan, preset) = (self.project().plan, load_preset(&path)?);
        // A folder whose name starts with a dash must not be taken for a flag.
        let is_dashed = path.to_string_lossy().starts_with('-');
        let mut words = vec![format!("{}{}", if is_dashed { "./" } else { "" }, path.display())];
        for (index, program) in preset.programs.iter().enumerate() {
            let zone = &preset.room().zones[program.zone].name;
            let example =
                |example: usize| self.example_file(example, progress).map(|path| format!("--play={}", path.display()));
            words.push(match plan.seats.iter().find(|seat| seat.name == *zone).map(|seat| &seat.feed) {
                Some(Feed::Music) => example(0)?,
                Some(Feed::Speech) => example(1)?,
                None => example(index % 2)?,
                Some(feed) if !feed.is_whole() => {
                    return Err(Error::invalid(format!("{zone} has nothing to play; name its file or its device")));
                }
                Some(Feed::File { path }) => format!("--play={}", self.user_path(path)),
                Some(Feed::Device { name }) if zone.contains('=') => format!("--input-device={}={name}", index + 1),
                Some(Feed::Device { name }) => format!("--input-device={zone}={name}"),
            });
        }
        words.extend(words.iter().any(|word| word.starts_with("--play")).then(|| "--loop".into()));
        let sweeps_db = self.project().used_positions().map(|own| own.level_db).fold(plan.level_db, f64::min);
        let volume_db = self.findings().volume_db.unwrap_or((sweeps_db + UNDER_SWEEPS_DB - MARGIN_DB).min(0.0).round());
        words.extend(["--match-loudness".into(), format!("--gain-db={volume_db}")]);
        Ok(words)
    }

    /// As typed on the page, where no shell has removed quotes or expanded `~`. It is never standard input.
    fn user_path(&self, typed: &str) -> String {
        let typed = typed.trim().trim_matches('"');
        let at_home = typed.strip_prefix("~/").zip(std::env::home_dir()).map(|(rest, home)| home.join(rest));
        at_home.unwrap_or_else(|| self.folder.join(typed)).display().to_string()
    }

    /// `inbox` gets the live page's requests, and has its status.
    pub fn play(&self, inbox: &Inbox, viewer: &Mutex<Viewer>, progress: &Progress) -> Result<()> {
        let words = self.run_words(progress)?;
        let command = words.iter().fold("soundzone run".to_owned(), |line, word| line + " " + &terminal::word(word));
        self.findings().command = Some(command + " --web 8080");
        let parser = run::Arguments::augment_args(clap::Command::new("run").no_binary_name(true));
        // The cache lies outside the folder.
        let matches = parser
            .try_get_matches_from(words.into_iter().chain(["--no-cache".into(), format!("--name={}", self.name)]));
        let arguments = matches.and_then(|matches| run::Arguments::from_arg_matches(&matches));
        let arguments = arguments.map_err(|cause| Error::invalid(cause.to_string()))?;
        inbox.requests.try_iter().for_each(drop);
        let result =
            run::play_until(&arguments, inbox, &mut viewer.lock().unwrap_or_else(PoisonError::into_inner), progress);
        inbox.publish(json!({}));
        result
    }
}
