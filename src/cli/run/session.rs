//! One `run`, from the first design to the last fade, across any loss of its devices.

use std::{
    path::Path,
    sync::Arc,
    thread::{self, JoinHandle},
    time::{Duration, Instant},
};

use super::{Arguments, POLL_INTERVAL, status::Status, wiring};
use crate::{
    cache,
    channels::ChannelList,
    cli::terminal,
    control::{Desk, Request, command::Command, line, snapshot::snapshot},
    engine::{EngineOptions, priority},
    error::{Error, ErrorKind, Result},
    formats::wav::WavReader,
    host::{Chain, Channels, Connections, DeviceChoice, Devices, FileInput, Input, Mixer, PlayedFile, Streams},
    player::{Bank, Event, Player},
    progress::Progress,
    source::SourceOptions,
    wiring::Wiring,
};

const RETRY_INTERVAL: Duration = Duration::from_millis(500);
/// A device that hangs can neither fade out nor close.
const STOP_TIMEOUT: Duration = Duration::from_secs(2);
/// Each stream that never closes keeps its memory.
const MAX_ABANDONED: usize = 16;

enum Link {
    Open(Streams),
    /// On a thread of its own, since a lost device can take long to let go.
    Closing {
        closer: JoinHandle<()>,
        may_abandon_at: Option<Instant>,
    },
    Closed {
        next_try: Instant,
    },
}

/// A player, and what it was made for.
struct Designed {
    player: Player,
    sample_rate: u32,
    block: usize,
    tail_frames: usize,
}

pub struct Session<'a> {
    arguments: &'a Arguments,
    source_options: SourceOptions,
    /// Until the first player takes it.
    bank: Option<Bank>,
    designed: Option<Designed>,
    choice: DeviceChoice,
    /// What of the choice comes from the sources' rooms.
    recorded: Wiring,
    link: Link,
    connections: Connections,
    file: Option<PlayedFile>,
    feeder: Option<JoinHandle<Result<()>>>,
    chain: Chain,
    mixer: Mixer,
    status: Status,
    interrupt: Progress,
    stepped_at: Instant,
    is_file_new: bool,
    has_played: bool,
    abandoned: usize,
}

impl<'a> Session<'a> {
    /// Checks all that can be checked without a device.
    pub fn new(arguments: &'a Arguments) -> Result<Self> {
        let cache = arguments.cache.clone().or_else(cache::default_folder).filter(|_| !arguments.no_cache);
        let source_options = SourceOptions { cache, has_bypass: true, ..arguments.playing.source_options() };
        let bank = Bank::load(&arguments.sources, source_options.clone())?;
        let (programs, mix) = arguments.playing.programs_and_mix(bank.first())?;

        let inputs = Channels { count: mix.channels(), list: arguments.input_channels.clone() };
        let recorded = wiring::from_sources(&bank.wirings, &arguments.output)?;
        let as_recorded = Some(ChannelList(recorded.channels.iter().copied().map(Some).collect()));
        let list = arguments.output.output_channels.clone().or(as_recorded.filter(|list| !list.0.is_empty()));
        let outputs = Channels { count: bank.first().outputs(), list };
        if let Some(list) = &inputs.list {
            list.check_length("--input-channels", "input", inputs.count)?;
        }
        if let Some(list) = &outputs.list {
            list.check_length("--output-channels", "loudspeaker", outputs.count)?;
            list.check_distinct("--output-channels")?;
        }
        if let Some(list) = &arguments.noise_channels {
            list.check_length("--noise-channels", "SINR program", bank.first().sinr_programs())?;
            let programs = if arguments.play.is_none() { inputs.on("").0 } else { Vec::new() };
            if let Some(channel) = list.0.iter().flatten().find(|channel| programs.contains(&Some(**channel))) {
                return Err(Error::invalid(format!(
                    "channel {} is both a microphone and an input, which would feed back; change --noise-channels or --input-channels",
                    channel + 1
                )));
            }
        } else if arguments.play.is_some() && arguments.input_device.is_some() {
            return Err(Error::invalid("--play captures nothing; leave out --input-device, or add --noise-channels"));
        }
        let mut file = None;
        if let Some(path) = &arguments.play {
            let reader = WavReader::open(path)?;
            if inputs.list.is_none() {
                arguments.playing.check_file(path, &reader, bank.first(), &mix)?;
            }
            file = Some(PlayedFile {
                path: path.clone(),
                channels: inputs.on(""),
                looped: arguments.looped,
                start_s: 0.0,
            });
        }

        let mut mixer = Mixer::new(programs);
        arguments.gain_db.iter().try_for_each(|(program, gain_db)| mixer.set_gain_db(program.as_deref(), *gain_db))?;
        arguments.mute.iter().try_for_each(|program| mixer.set_muted(Some(program), true))?;
        let choice = DeviceChoice {
            host: arguments.output.host.clone().or(recorded.host.clone()),
            device: arguments.output.device.clone().or(recorded.device.clone()),
            input_device: arguments.input_device.clone(),
            jack_name: arguments.output.name.clone(),
            jack_connect: !arguments.output.no_connect,
            block: arguments.output.block,
            sample_rate: bank.first().sample_rate(),
            inputs: file.is_none().then_some(inputs),
            microphones: arguments.noise_channels.clone(),
            outputs,
            one_clock: arguments.one_clock,
            exact_names: false,
            changed_rate: None,
        };
        let chain = Chain { mix, gains: mixer.gains(), limited: !arguments.output.no_limiter, meters: Arc::default() };
        // The workers will ask just as this thread does.
        if arguments.output.threads.threads > 1 && !thread::spawn(priority::raise).join().unwrap_or(false) {
            chain.meters.priority_refused.set(true);
        }
        if !recorded.is_unknown() {
            terminal::note(format_args!("note: the room has its loudspeakers on {recorded}"));
        }
        let interrupt = terminal::interruptible()?;
        exit_if_stuck_after(interrupt.clone());
        Ok(Self {
            arguments,
            source_options,
            bank: Some(bank),
            designed: None,
            choice,
            recorded,
            link: Link::Closed { next_try: Instant::now() },
            connections: Connections::default(),
            file,
            feeder: None,
            status: Status::new(&chain),
            chain,
            mixer,
            interrupt,
            stepped_at: Instant::now(),
            is_file_new: false,
            has_played: false,
            abandoned: 0,
        })
    }

    /// Plays until it is over. `attend` gets each request, and between them `None`.
    pub fn run(&mut self, desk: &Desk, mut attend: impl FnMut(&mut Self, Option<Request>)) -> Result<()> {
        while self.step()? {
            attend(self, None);
            // Requests that come before the first design wait for it.
            if self.designed.is_none() {
                thread::sleep(POLL_INTERVAL);
            } else if let Ok(request) = desk.requests.recv_timeout(POLL_INTERVAL) {
                attend(self, Some(request));
            }
        }
        Ok(())
    }

    /// Does what is due. Says false once the session is over.
    fn step(&mut self) -> Result<bool> {
        self.has_played |= self.chain.meters.flowing.get();
        if self.interrupt.check().is_err() || self.chain.meters.input_ended.get() {
            return Ok(false);
        }
        let trouble = match &mut self.link {
            Link::Open(streams) => streams.check(&mut self.connections).inspect_err(|_| self.close()),
            Link::Closing { closer, may_abandon_at }
                if closer.is_finished() || may_abandon_at.is_some_and(|time| Instant::now() > time) =>
            {
                self.abandoned += usize::from(!closer.is_finished());
                if self.abandoned > MAX_ABANDONED {
                    return Err(Error::device(
                        "the device has hung too often to let go of; check its driver, and start again",
                    ));
                }
                self.link = Link::Closed { next_try: Instant::now() + RETRY_INTERVAL };
                Ok(())
            }
            Link::Closed { next_try } if Instant::now() >= *next_try => {
                *next_try = Instant::now() + RETRY_INTERVAL;
                self.open()
            }
            _ => Ok(()),
        };
        match trouble {
            Err(error) if error.kind() == ErrorKind::Cancelled => return Ok(false),
            Err(error)
                if self.has_played
                    || self.chain.meters.changed_rate.get() > 0
                    || (self.arguments.output.wait && error.kind() == ErrorKind::Device) =>
            {
                self.status.waiting(&error)
            }
            other => other?,
        }
        if let Some(Designed { player, .. }) = &mut self.designed {
            player.steer(std::mem::replace(&mut self.stepped_at, Instant::now()).elapsed().as_secs_f64());
            self.mixer.set_levels(player.steering.levels());
            for event in player.poll() {
                if matches!(event, Event::Playing)
                    && wiring::has_changed(player, &self.recorded, &self.arguments.output)
                {
                    self.status.warn_once("the room's wiring is not what it was at the start; start again to use it");
                }
                self.status.event(event, player);
            }
            if matches!(self.link, Link::Open(_)) {
                self.status.update(player);
            }
        }
        Ok(true)
    }

    fn open(&mut self) -> Result<()> {
        if let (Some(file), Some(designed)) = (&mut self.file, &self.designed) {
            let played_s = self.chain.meters.file_frames.take() as f64 / f64::from(designed.sample_rate);
            file.start_s += if std::mem::take(&mut self.is_file_new) { 0.0 } else { played_s };
        }
        self.chain.meters.stopping.set(false);
        self.chain.meters.faded_out.set(false);
        if let rate @ 1.. = self.chain.meters.changed_rate.take() {
            self.choice.changed_rate = Some(rate as u32);
        }
        let devices = Devices::find(&self.choice).map_err(|error| wiring::explain(error, &self.recorded))?;
        let (sample_rate, block) = (devices.sample_rate, devices.block);
        // Another block size is worth one try at a new plan. If that fails, the old one still plays.
        let fits = |designed: &mut Designed| {
            std::mem::replace(&mut designed.block, block) == block && designed.sample_rate == sample_rate
        };
        let Some(designed) = self.designed.as_mut().and_then(|designed| fits(designed).then_some(designed)) else {
            // The devices may be gone by the end of the design, so they are looked for again then.
            drop(devices);
            self.design(sample_rate, block)?;
            self.link = Link::Closed { next_try: Instant::now() };
            return Ok(());
        };
        let file = self
            .file
            .as_ref()
            .map(|file| FileInput::start(file, sample_rate, designed.tail_frames, &self.chain.meters));
        let (file, feeder) = file.transpose()?.unzip();
        let mut streams = Streams::start(
            &devices,
            designed.player.new_engine()?,
            &self.chain,
            file.map(|file| Box::new(file) as Box<dyn Input>),
            None,
            &mut self.connections,
        )?;
        streams.tapped.take().into_iter().for_each(|tapped| designed.player.steering.listen_to(tapped));
        self.link = Link::Open(streams);
        self.feeder = feeder;
        self.choice.keep_to(&devices);
        self.status.running(&devices, &designed.player);
        Ok(())
    }

    fn design(&mut self, sample_rate: u32, block: usize) -> Result<()> {
        let arguments = self.arguments;
        let playing = self.designed.as_ref().map_or(0, |designed| designed.player.playing());
        let paths = self.player().map_or(arguments.sources.clone(), Player::paths);
        self.source_options = self.player().map_or(&self.source_options, Player::source_options).clone();
        // The design thread will report the faults of the sources that are not playing.
        let reload = || Bank::resume(&paths, playing, self.source_options.clone()).map(|(bank, _)| bank);
        let bank = self.bank.take().map_or_else(reload, Ok)?;
        let first = bank.first();
        if (first.inputs(), first.outputs()) != (self.chain.gains.inputs.len(), self.choice.outputs.count) {
            return Err(Error::invalid(
                "its numbers of inputs and loudspeakers have changed; undo that, or start anew",
            )
            .in_file(first.path()));
        }
        let options = EngineOptions {
            block,
            max_taps: arguments.max_taps.unwrap_or(0),
            fade: Duration::from_millis(arguments.output.fade_ms as u64),
            threads: arguments.output.threads.threads,
            real_time: true,
        };
        let tail_frames = bank.longest_taps(sample_rate);
        let mut player =
            terminal::showing(&self.interrupt, || Player::start(bank, sample_rate, options, &self.interrupt))?;
        if let Some(earlier) = self.player() {
            player.steering.take_over_noise(&earlier.steering);
            player.set_bypassed(earlier.is_bypassed() && player.has_bypass())?;
        }
        let tail_frames = tail_frames + player.latency() + player.delay().unwrap_or(0);
        self.designed = Some(Designed { player, sample_rate, block, tail_frames });
        Ok(())
    }

    fn close(&mut self) {
        self.link = match std::mem::replace(&mut self.link, Link::Closed { next_try: Instant::now() }) {
            Link::Open(streams) => Link::Closing {
                may_abandon_at: streams.can_be_abandoned().then(|| Instant::now() + STOP_TIMEOUT),
                closer: thread::spawn(move || drop(streams)),
            },
            other => other,
        };
    }

    pub fn player(&self) -> Option<&Player> {
        self.designed.as_ref().map(|designed| &designed.player)
    }

    pub fn is_playing(&self) -> bool {
        matches!(self.link, Link::Open(_)) && self.chain.meters.flowing.get()
    }

    pub fn snapshot(&self) -> serde_json::Value {
        let Some(player) = self.player() else { return serde_json::json!({}) };
        let mut status = snapshot(player, &self.mixer, self.is_playing().then_some(&self.status.reading));
        status["error"] = self.status.design_error.clone().into();
        status
    }

    /// Gives an answer for people, unless the player will report on it.
    pub fn obey(&mut self, command: &Command) -> Result<Option<String>> {
        self.designed.as_mut().map_or(Ok(None), |designed| command.obey(&mut designed.player, &mut self.mixer))
    }

    /// It holds from the first sample, also before there is a player.
    pub fn mute(&mut self) -> Result<()> {
        self.mixer.set_muted(None, true)
    }

    pub fn warn(&self, text: &str) {
        self.status.note(format_args!("warning: {text}"));
    }

    pub fn obey_line(&mut self, text: &str) {
        let Some(command) = self.player().map(|player| line::parse(text, player)) else { return };
        match command.and_then(|command| self.obey(&command)) {
            Ok(answer) => answer.into_iter().for_each(|answer| self.status.say(answer)),
            Err(error) => self.status.fault(&error),
        }
    }

    /// Goes on with another file of the same shape, from its start. The streams fade out, and close for a moment.
    pub fn play_instead(&mut self, path: &Path) {
        if let Some(file) = self.file.as_mut().filter(|file| file.path != path) {
            (file.path, file.start_s) = (path.into(), 0.0);
            self.is_file_new = true;
            self.fade_out();
            self.close();
        }
    }

    fn fade_out(&self) {
        let meters = &self.chain.meters;
        if matches!(self.link, Link::Open(_)) {
            meters.stopping.set(true);
            wait_briefly(|| meters.faded_out.get());
            // The fade's end is still in the device's buffer.
            thread::sleep(Duration::from_secs_f32(meters.playback_latency_s.get().min(1.0)) + POLL_INTERVAL);
        }
    }

    /// Fades out and closes the devices. Fails if the played file could not be read to its end.
    pub fn stop(mut self) -> Result<()> {
        let meters = Arc::clone(&self.chain.meters);
        self.fade_out();
        self.close();
        wait_briefly(|| !matches!(&self.link, Link::Closing { closer, .. } if !closer.is_finished()));
        if let Some(designed) = self.designed.as_ref().filter(|_| self.has_played) {
            self.status.finish(&designed.player);
        }
        self.feeder.filter(|_| meters.input_ended.get()).and_then(|feeder| feeder.join().ok()).unwrap_or(Ok(()))
    }
}

/// A driver can hold the main thread for ever while it opens a device.
fn exit_if_stuck_after(interrupt: Progress) {
    thread::spawn(move || {
        while interrupt.check().is_ok() {
            thread::sleep(RETRY_INTERVAL);
        }
        thread::sleep(3 * STOP_TIMEOUT);
        terminal::note("error: the device does not answer, so it is left as it is; check its driver");
        std::process::exit(1);
    });
}

fn wait_briefly(is_done: impl Fn() -> bool) {
    let start = Instant::now();
    while !is_done() && start.elapsed() < STOP_TIMEOUT {
        thread::sleep(POLL_INTERVAL);
    }
}
