//! `soundzone run`

use std::{
    path::PathBuf,
    sync::Arc,
    time::{Duration, Instant},
};

use soundzone_control::{Inbox, Request, http::Page, keys, viewer::Viewer};
use soundzone_player::{
    air::Thermometer,
    live::{
        Lineup, Player,
        mixer::{Mixer, parse_gain_db},
    },
    source::{Source, SourceOptions},
};
use soundzone_signal::{
    channels::ChannelList,
    error::{Error, Result},
    limits::{MAX_CHANNELS, MAX_MICROPHONES, MAX_TAPS},
    progress::Progress,
};

use super::{
    flags::{Cache, from_one_to},
    live::{
        feeding::Feeding,
        levels::Levels,
        output::Output,
        servers::{Udp, Web},
        session::Session,
        setup::{Inputs, Setup},
    },
    playing::Playing,
};

const PUBLISHING_INTERVAL: Duration = Duration::from_millis(100);

#[derive(clap::Args)]
pub struct Arguments {
    /// Presets or filters files. Type a number or a file's stem, then Enter, to switch
    #[arg(required = true, value_name = "SOURCE")]
    sources: Vec<PathBuf>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    feeding: Feeding,
    /// The capture device's channel for each SINR program's live microphone; 0 is none
    #[arg(long, value_name = "LIST", conflicts_with = "listen")]
    noise_channels: Option<ChannelList>,
    /// Follow the air's temperature by a microphone on this channel of the capture device
    #[arg(long, value_name = "N", value_parser = from_one_to(MAX_CHANNELS), conflicts_with = "listen")]
    #[arg(requires = "temperature_microphone")]
    temperature_channel: Option<usize>,
    /// The number of the room's microphone in whose place that one stands
    #[arg(long, value_name = "N", value_parser = from_one_to(MAX_MICROPHONES), requires = "temperature_channel")]
    temperature_microphone: Option<usize>,
    /// The two devices are locked to one clock, so the input needs no resampling
    #[arg(long)]
    one_clock: bool,
    /// The master gain, or with ZONE=DB a program's. Can be repeated
    #[arg(long, value_name = "[ZONE=]DB", allow_hyphen_values = true, value_parser = gain)]
    gain_db: Vec<(Option<String>, f32)>,
    /// Start with this program muted. Can be repeated
    #[arg(long, value_name = "ZONE")]
    mute: Vec<String>,
    #[command(flatten)]
    cache: Cache,
    #[command(flatten)]
    web: Web,
    #[command(flatten)]
    udp: Udp,
    #[command(flatten)]
    playing: Playing,
    /// The longest filters that a saved preset may have [default: 65536, or twice the longest source's]
    #[arg(long, value_name = "N", value_parser = from_one_to(MAX_TAPS))]
    max_taps: Option<usize>,
}

fn gain(text: &str) -> Result<(Option<String>, f32)> {
    let (program, number) =
        text.rsplit_once('=').map_or((None, text), |(program, number)| (Some(program.into()), number));
    Ok((program, parse_gain_db(number)?))
}

impl Arguments {
    /// Whether the programs are measured, and the design scored for them.
    fn is_watched(&self) -> bool {
        self.web.web.is_some() || self.playing.match_loudness.is_some()
    }

    /// Checks all that can be checked without a device.
    fn setup(&self) -> Result<Setup<'_>> {
        let options = SourceOptions { cache: self.cache.folder(), has_bypass: true, ..self.playing.source_options() };
        let lineup = Lineup::load(&self.sources, options)?;
        let (programs, slots) = self.playing.slots(&lineup.first, self.feeding.fed())?;
        let mut inputs = self.feeding.inputs(&slots, &lineup.first, &self.output)?;
        (inputs.microphones, inputs.one_clock) = (self.microphones(&lineup.first, &inputs)?, self.one_clock);
        inputs.temperature_microphone = self.temperature_microphone.map(|number| number - 1);
        self.udp.check_trackers(lineup.first.preset())?;
        let levels = || Levels::new(programs.clone(), lineup.first.input_names(), self.playing.match_loudness);
        let (levels, mix) = (self.is_watched().then(levels), slots.mix);
        let mut mixer = Mixer::new(programs);
        self.gain_db.iter().try_for_each(|(program, gain_db)| mixer.set_gain_db(program.as_deref(), *gain_db))?;
        self.mute.iter().try_for_each(|program| mixer.set_muted(Some(program), true))?;
        let (output, max_taps, expects_poses) = (&self.output, self.max_taps, self.udp.has_trackers());
        Ok(Setup { lineup, inputs, mix, mixer, output, max_taps, expects_poses, levels })
    }

    /// The channels of the live microphones: those for the noise, and then the one for the temperature.
    fn microphones(&self, source: &Source, inputs: &Inputs) -> Result<Option<ChannelList>> {
        let noise = self.noise_channels.as_ref();
        noise
            .iter()
            .try_for_each(|list| list.check_length("--noise-channels", "SINR program", source.sinr_programs()))?;
        if let Some(number) = self.temperature_microphone {
            let no_room = || Error::invalid("a filters file holds no room to compare a microphone with; give a preset");
            Thermometer::check(source.preset().ok_or_else(|| no_room().in_file(source.path()))?, number - 1)?;
        }
        let of_noise = noise.iter().flat_map(|list| &list.0).map(|channel| (*channel, "--noise-channels"));
        let of_air = self.temperature_channel.map(|number| (Some(number - 1), "--temperature-channel"));
        let all: Vec<(Option<usize>, &str)> = of_noise.chain(of_air).collect();
        let programs = inputs.captured.as_ref().map_or(Vec::new(), |channels| channels.on("").0);
        if let Some((Some(channel), flag)) = all.iter().find(|(own, _)| own.is_some() && programs.contains(own)) {
            return Err(Error::invalid(format!(
                "channel {} is both a microphone and an input, which would feed back; change {flag} or --input-channels",
                channel + 1
            )));
        } else if all.is_empty() && inputs.captured.is_none() && inputs.device.is_some() {
            return Err(Error::invalid(format!(
                "every program is fed already, so the device {:?} captures nothing; leave out --input-device, give it as \
                 ZONE=NAME with a zone of the preset, or add --noise-channels or --temperature-channel",
                inputs.device.as_deref().unwrap_or_default()
            )));
        }
        Ok((!all.is_empty()).then(|| ChannelList(all.into_iter().map(|(channel, _)| channel).collect())))
    }
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let setup = arguments.setup()?;
    let has_keys = !setup.inputs.decks.iter().any(|deck| deck.cue.playlist.is_piped());
    let (session, inbox) = (Session::new(setup)?, Inbox::new());
    let mut viewer = arguments.is_watched().then(Viewer::start).transpose()?;
    if let Some((address, viewer)) = arguments.web.web.zip(viewer.as_ref()) {
        arguments.web.serve(address, Page::Control(viewer.views.clone()), &inbox)?;
    }
    arguments.udp.serve(&inbox)?;
    has_keys.then(|| keys::forward(inbox.remote.requests.clone()));
    play(session, &inbox, viewer.as_mut())
}

/// For a caller that serves the page by itself, and stops the sound by `interrupt`.
pub fn play_until(arguments: &Arguments, inbox: &Inbox, viewer: &mut Viewer, interrupt: &Progress) -> Result<()> {
    play(Session::until(arguments.setup()?, interrupt.clone())?, inbox, Some(viewer))
}

fn play(mut session: Session, inbox: &Inbox, mut viewer: Option<&mut Viewer>) -> Result<()> {
    let mut publish = |session: &mut Session| {
        let mut status = session.snapshot();
        if let Some(viewer) = &mut viewer {
            let [fixed, sounding] = [Player::design, Player::sounding_design].map(|own| session.player().and_then(own));
            viewer.show(sounding, sounding.map(Arc::as_ptr) != fixed.map(Arc::as_ptr));
            viewer.views.add_to(&mut status);
            status["seats"] = serde_json::json!(session.seats(viewer.views.latest().0.as_deref()));
        }
        inbox.publish(status.clone());
        status
    };
    let mut published_at = Instant::now();
    let result = session.run(inbox, |session, request| match request {
        Some(Request::Line(line)) => session.obey_line(&line, Ok),
        Some(Request::Refusal(text)) => session.status.note(format_args!("warning: {text}")),
        Some(Request::Call(call)) => {
            let result = call.parse().and_then(|command| session.obey(&command)).map(|_| publish(session));
            (call.reply)(result);
        }
        None if published_at.elapsed() >= PUBLISHING_INTERVAL => {
            publish(session);
            published_at = Instant::now();
        }
        Some(Request::Poses) | None => {}
    });
    session.stop().and(result)
}
