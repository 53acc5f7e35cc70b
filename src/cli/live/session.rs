//! Keeps a player on its devices, from the first design to the last fade.

use std::{
    path::Path,
    sync::Arc,
    thread,
    time::{Duration, Instant},
};

use soundzone_control::{
    Inbox, Request, Sighting,
    command::Command,
    line,
    programs::{self, Seat},
    snapshot::snapshot,
};
use soundzone_design::analysis::view::View;
use soundzone_engine::{EngineOptions, priority};
use soundzone_files::playlist::Playlist;
use soundzone_host::{DeviceChoice, Devices, Feeds, Link, Sinks, Streams};
use soundzone_player::{
    air::Thermometer,
    live::{Event, Lineup, Player, mixer::Mixer, playback::ChainSetup},
    material::{Cue, Deck, Loudness},
};
use soundzone_signal::{
    error::{Error, ErrorKind, Result},
    progress::Progress,
    wiring::Wiring,
};

use super::{levels::Levels, output::Output, setup::Setup, status::Status, wiring};
use crate::cli::terminal;

const POLL_INTERVAL: Duration = Duration::from_millis(10);
/// A design that follows a listener is picked up this soon.
const FOLLOWING_INTERVAL: Duration = Duration::from_millis(2);

pub struct Session<'a> {
    pub status: Status,
    output: &'a Output,
    max_taps: Option<usize>,
    expects_poses: bool,
    temperature_microphone: Option<usize>,
    /// It is here until the first player takes it.
    lineup: Option<Lineup>,
    player: Option<Player>,
    /// The sample rate and the block size that the player was last made for.
    format: (u32, usize),
    choice: DeviceChoice,
    /// What of the choice comes from the sources' rooms.
    recorded: Wiring,
    link: Link,
    decks: Vec<Deck>,
    sinks: Sinks,
    captured_places: Vec<usize>,
    levels: Option<Levels>,
    chain: ChainSetup,
    mixer: Mixer,
    interrupt: Progress,
    has_played: bool,
}

impl<'a> Session<'a> {
    /// Ctrl-C ends it.
    pub fn new(setup: Setup<'a>) -> Result<Self> {
        let interrupt = terminal::interruptible()?;
        terminal::exit_if_stuck_after(interrupt.clone(), 3 * Link::STOP_TIMEOUT);
        Self::until(setup, interrupt)
    }

    /// It ends when `interrupt` is cancelled.
    pub fn until(setup: Setup<'a>, interrupt: Progress) -> Result<Self> {
        let recorded = wiring::from_sources(&setup.lineup.wirings, setup.output)?;
        let (choice, Setup { lineup, inputs, mix, mixer, output, max_taps, expects_poses, levels }) =
            (setup.device_choice(&recorded)?, setup);
        let chain = ChainSetup { mix, gains: mixer.gains(), limited: !output.no_limiter, meters: Arc::default() };
        // The workers will ask just as this thread does.
        chain
            .meters
            .priority_refused
            .set(output.threads.threads > 1 && !thread::spawn(priority::raise).join().unwrap_or(false));
        if !recorded.is_unknown() {
            terminal::note(format_args!("note: the room has its loudspeakers on {recorded}"));
        }
        Ok(Self {
            status: Status::new(&chain),
            output,
            max_taps,
            expects_poses,
            temperature_microphone: inputs.temperature_microphone,
            lineup: Some(lineup),
            player: None,
            format: (0, 0),
            choice,
            recorded,
            link: Link::new(Arc::clone(&chain.meters)),
            decks: inputs.decks,
            sinks: inputs.sinks,
            captured_places: inputs.captured_places,
            levels,
            chain,
            mixer,
            interrupt,
            has_played: false,
        })
    }

    /// Plays until it is over. `attend` gets each request but for poses, and between them `None`.
    pub fn run(&mut self, inbox: &Inbox, mut attend: impl FnMut(&mut Self, Option<Request>)) -> Result<()> {
        let mut stepped_at = Instant::now();
        let mut elapsed_s = || {
            let last = std::mem::replace(&mut stepped_at, Instant::now());
            (stepped_at - last).as_secs_f64()
        };
        while self.keep_devices()? {
            self.steer(elapsed_s());
            attend(self, None);
            // Requests that come before the first design wait for it.
            let Some(player) = &mut self.player else {
                thread::sleep(POLL_INTERVAL);
                continue;
            };
            let interval = if player.following.is_designing() { FOLLOWING_INTERVAL } else { POLL_INTERVAL };
            let Ok(request) = inbox.requests.recv_timeout(interval) else { continue };
            // A pose is timed by the player's clock.
            player.steer(elapsed_s());
            match request {
                Request::Poses => {
                    for Sighting { zone, report, refuse } in inbox.sightings() {
                        player.report(&zone, report).unwrap_or_else(refuse);
                    }
                }
                _ => attend(self, Some(request)),
            }
        }
        Ok(())
    }

    /// Says false once the session is over.
    fn keep_devices(&mut self) -> Result<bool> {
        self.has_played |= self.chain.meters.flowing.get();
        if self.interrupt.check().is_err() || self.chain.meters.input_ended.get() {
            return Ok(false);
        }
        self.link.check_abandoned()?;
        let Err(error) = self.link.poll().and_then(|is_due| if is_due { self.open() } else { Ok(()) }) else {
            return Ok(true);
        };
        let is_awaited = self.output.wait && error.kind() == ErrorKind::Device;
        match error.kind() {
            ErrorKind::Cancelled => return Ok(false),
            _ if is_awaited || self.has_played || self.chain.meters.changed_rate.get() > 0 => {
                self.status.waiting(&error)
            }
            _ => return Err(error),
        }
        Ok(true)
    }

    fn steer(&mut self, elapsed_s: f64) {
        let Some(player) = &mut self.player else { return };
        player.steer(elapsed_s);
        self.levels.iter_mut().for_each(|levels| levels.listen(&self.chain.mix));
        let matched = self.levels.iter().flat_map(|levels| &levels.loudness).flat_map(Loudness::gains);
        self.mixer.set_levels(player.steering.levels().zip(matched.chain(std::iter::repeat(1.0))).map(|(a, b)| a * b));
        self.link.notices().into_iter().for_each(|notice| self.status.note(notice));
        for fault in self.decks.iter_mut().flat_map(Deck::take_faults) {
            self.status.note(format_args!("warning: {fault} (it is skipped)"));
        }
        for event in player.poll() {
            if matches!(event, Event::Playing) && wiring::has_changed(player, &self.recorded, self.output) {
                self.status.warn_once("the room's wiring is not what it was at the start; start again to use it");
            }
            self.status.event(event, player);
        }
        self.link.is_open().then(|| self.status.update(player));
    }

    fn open(&mut self) -> Result<()> {
        let meters = &self.chain.meters;
        self.sinks.tend()?;
        if let rate @ 1.. = meters.changed_rate.take() {
            self.choice.changed_rate = Some(rate as u32);
        }
        let devices = Devices::find(&self.choice).map_err(|error| wiring::explain(error, &self.recorded))?;
        let (sample_rate, block) = (devices.sample_rate, devices.block);
        // Another block size is worth one try at a new plan. If that fails, the old one still plays.
        let fits = std::mem::replace(&mut self.format.1, block) == block && self.format.0 == sample_rate;
        let Some(player) = self.player.as_mut().filter(|_| fits) else {
            // The devices may be gone by the end of the design, so they are looked for again then.
            drop(devices);
            return self.start_player(sample_rate, block).map(|()| self.link.opened(None));
        };
        let feeds = Feeds {
            files: self.decks.iter_mut().map(|deck| deck.start(sample_rate, meters)).collect::<Result<_>>()?,
            tail_frames: player.tail_frames,
            captured: self.captured_places.clone(),
            waits: self.output.wait || self.has_played,
            arrivals: self.levels.as_mut().map(|levels| levels.tap(&self.chain.mix, sample_rate)),
        };
        let mut streams =
            Streams::start(&devices, player.new_engine()?, &self.chain, feeds, None, &mut self.link.connections)?;
        streams.tapped.take().into_iter().for_each(|tapped| player.listen_to(tapped));
        self.link.opened(Some(streams));
        self.choice.keep_to(&devices);
        self.status.running(&devices, player, !self.decks.is_empty());
        if !self.has_played && !self.sinks.names.is_empty() {
            self.status.say(format_args!("Applications can now choose the outputs {:?}", self.sinks.names));
        }
        Ok(())
    }

    fn start_player(&mut self, sample_rate: u32, block: usize) -> Result<()> {
        let lineup = self.player.as_ref().map(Player::lineup).transpose()?.or(self.lineup.take());
        let lineup = lineup.ok_or_else(|| Error::invalid("the first source could not be designed; start anew"))?;
        if (lineup.first.inputs(), lineup.first.outputs()) != (self.chain.gains.inputs.len(), self.choice.outputs.count)
        {
            let message = "its numbers of inputs and loudspeakers have changed; undo that, or start anew";
            return Err(Error::invalid(message).in_file(lineup.first.path()));
        }
        let (max_taps, fade) = (self.max_taps.unwrap_or(0), Duration::from_millis(self.output.fade_ms as u64));
        let options = EngineOptions { block, max_taps, fade, threads: self.output.threads.threads, real_time: true };
        let mut player =
            terminal::showing(&self.interrupt, || Player::start(lineup, sample_rate, options, &self.interrupt))?;
        player.following.expects_poses = self.expects_poses;
        player.thermometer = self.temperature_microphone.map(Thermometer::start).transpose()?;
        self.player.iter_mut().for_each(|earlier| player.take_over(earlier));
        (self.player, self.format) = (Some(player), (sample_rate, block));
        Ok(())
    }

    pub fn player(&self) -> Option<&Player> {
        self.player.as_ref()
    }

    pub fn is_playing(&self) -> bool {
        self.link.is_open() && self.chain.meters.flowing.get()
    }

    pub fn snapshot(&self) -> serde_json::Value {
        let Some(player) = &self.player else { return serde_json::json!({}) };
        let mut status = snapshot(player, &self.mixer, self.is_playing().then_some(&self.status.reading));
        status["files"] = programs::files(&self.decks);
        status["loudness"] = self.loudness().map(programs::loudness).into();
        status["error"] = self.status.design_error.clone().into();
        status
    }

    fn loudness(&self) -> Option<&Loudness> {
        self.levels.as_ref()?.loudness.as_ref()
    }

    /// For each zone with a program, how far that is above the others now. `view` is of the playing design.
    pub fn seats(&mut self, view: Option<&View>) -> &[Seat] {
        let known = view.zip(self.loudness()).zip(self.player());
        let seats = known
            .map(|((view, loudness), player)| programs::seats(view, loudness, &self.chain.gains, player.is_bypassed()));
        self.status.seats = seats.unwrap_or_default();
        &self.status.seats
    }

    /// Gives an answer for people, unless the player will report on it.
    pub fn obey(&mut self, command: &Command) -> Result<Option<String>> {
        self.player.as_mut().map_or(Ok(None), |player| command.obey(player, &mut self.mixer, &self.decks))
    }

    /// `allow` may refuse what the line asks for.
    pub fn obey_line(&mut self, text: &str, allow: fn(Command) -> Result<Command>) {
        let Some(command) = self.player().map(|player| line::parse(text, player)) else { return };
        match command.and_then(allow).and_then(|command| self.obey(&command)) {
            Ok(answer) => answer.into_iter().for_each(|answer| self.status.say(answer)),
            Err(error) => self.status.fault(&error),
        }
    }

    /// Goes on with another file of the same shape, from its start. The streams fade out, and close for a moment.
    pub fn play_instead(&mut self, path: &Path) {
        if let Some(deck) = self.decks.first_mut().filter(|deck| deck.cue.playlist.path != path) {
            *deck = Deck::new(Cue { playlist: Playlist::of_file(path), ..deck.cue.clone() }, true);
            self.link.fade_out();
        }
    }

    /// Fades out and closes the devices. Fails if the played file could not be read to its end.
    pub fn stop(mut self) -> Result<()> {
        self.link.stop();
        self.player.iter().filter(|_| self.has_played).for_each(|player| self.status.finish(player));
        self.decks.iter_mut().for_each(|deck| drop(deck.take_faults()));
        let failure = self.decks.iter_mut().find_map(|deck| deck.failure.take());
        failure.filter(|_| self.chain.meters.input_ended.get()).map_or(Ok(()), Err)
    }
}
