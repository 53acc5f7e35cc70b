//! Finds devices by name, and a configuration of theirs that fits.

use std::{fmt, sync::Arc};

use cpal::{
    BufferSize, Device, Host, HostId, SampleFormat, StreamConfig, SupportedBufferSize, SupportedStreamConfigRange,
    traits::{DeviceTrait, HostTrait},
};

use super::{bridge::Clocks, jack::Patchbay};
use crate::{
    channels::ChannelList,
    error::{Error, Result, count, find_name},
};

/// Best first.
const FORMATS: [SampleFormat; 4] = [SampleFormat::F32, SampleFormat::I32, SampleFormat::I24, SampleFormat::I16];
/// cpal lists no more channels than this, although more will open.
pub(super) const MOST_LISTED: u16 = 64;
const DEFAULT_BLOCK: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    Capture,
    Playback,
}

impl Direction {
    pub fn fix_for_too_few(self) -> &'static str {
        match self {
            Self::Capture => "choose another --input-device, or in `run` --play a file",
            Self::Playback => "choose another --device, or in `run` --listen to one zone on two channels",
        }
    }
}

impl fmt::Display for Direction {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(if *self == Self::Capture { "capture" } else { "playback" })
    }
}

/// What the user asked for.
#[derive(Clone, Debug)]
pub struct DeviceChoice {
    pub host: Option<String>,
    pub device: Option<String>,
    /// Default: `device`, if that can capture.
    pub input_device: Option<String>,
    pub jack_name: String,
    pub jack_connect: bool,
    pub block: Option<usize>,
    /// The rate to use if the devices offer it.
    pub sample_rate: u32,
    /// `None` when a file is played.
    pub inputs: Option<Channels>,
    /// The live microphones, which are captured too.
    pub microphones: Option<ChannelList>,
    pub outputs: Channels,
    /// The two devices are locked to one clock.
    pub one_clock: bool,
    /// A part of a name is not enough.
    pub exact_names: bool,
}

impl DeviceChoice {
    /// The inputs, and then the microphones.
    fn captured(&self) -> Option<Channels> {
        let Some(microphones) = &self.microphones else { return self.inputs.clone() };
        let inputs = self.inputs.as_ref().map_or(Vec::new(), |inputs| inputs.on("").0);
        let list = ChannelList([inputs, microphones.0.clone()].concat());
        Some(Channels { count: list.0.len(), list: Some(list) })
    }

    /// From now on, only the very same devices will do. On JACK, remembered connections take the
    /// place of the first ones.
    pub fn keep_to(&mut self, devices: &Devices) {
        self.jack_connect = false;
        self.exact_names = true;
        self.device = self.device.take().map(|_| devices.playback.name.clone());
        let was_named = self.input_device.is_some() || self.device.is_some();
        self.input_device = devices
            .capture
            .as_ref()
            .filter(|capture| was_named && capture.name != "default")
            .map(|capture| capture.name.clone());
    }
}

/// How many channels we have, and where the user put them, if anywhere.
#[derive(Clone, Debug)]
pub struct Channels {
    pub count: usize,
    pub list: Option<ChannelList>,
}

impl Channels {
    pub fn on(&self, device: &str) -> ChannelList {
        self.list.clone().unwrap_or_else(|| ChannelList::for_device(device, self.count))
    }
}

/// One direction of a device, ready to open.
pub struct Endpoint {
    pub name: String,
    pub device: Device,
    pub config: StreamConfig,
    pub format: SampleFormat,
    pub channels: ChannelList,
    /// The JACK ports to connect to.
    pub targets: Vec<String>,
}

pub struct Devices {
    pub sample_rate: u32,
    /// The frames expected in a callback.
    pub block: usize,
    pub warnings: Vec<String>,
    pub(super) playback: Endpoint,
    pub(super) capture: Option<Endpoint>,
    pub(super) clocks: Clocks,
    pub(super) patchbay: Option<Arc<Patchbay>>,
}

impl Devices {
    pub fn find(choice: &DeviceChoice) -> Result<Self> {
        silence_alsa();
        let name = choice.host.as_deref().map(str::to_lowercase);
        let host = match name.as_deref() {
            None => cpal::default_host(),
            Some("jack") => return Self::on_jack(choice),
            Some(name) => {
                let names: Vec<String> = cpal::ALL_HOSTS.iter().map(|id| host_name(*id)).collect();
                let index = find_name("host", name, &names.iter().map(String::as_str).collect::<Vec<&str>>())?;
                cpal::host_from_id(cpal::ALL_HOSTS[index]).map_err(|cause| {
                    Error::device(format!("the host {name} is not available: {cause}; choose another --host"))
                })?
            }
        };
        Self::on_host(&host, choice)
    }

    fn on_jack(choice: &DeviceChoice) -> Result<Self> {
        let patchbay = Patchbay::open(&choice.jack_name)?;
        let (sample_rate, block) = (patchbay.sample_rate(), patchbay.block());
        let endpoint = |direction: Direction, client: Option<&str>, channels: &Channels| {
            let channels = channels.on("JACK");
            Ok::<Endpoint, Error>(Endpoint {
                name: "JACK".into(),
                targets: if choice.jack_connect {
                    patchbay.targets(direction, client, channels.width())?
                } else {
                    Vec::new()
                },
                device: patchbay.device(direction)?,
                config: StreamConfig {
                    channels: channels.width() as u16,
                    sample_rate,
                    buffer_size: BufferSize::Default,
                },
                format: SampleFormat::F32,
                channels,
            })
        };
        let playback = endpoint(Direction::Playback, choice.device.as_deref(), &choice.outputs)?;
        let capture = choice
            .captured()
            .as_ref()
            .map(|inputs| endpoint(Direction::Capture, choice.input_device.as_deref(), inputs))
            .transpose()?;
        let other_block = choice.block.filter(|wanted| *wanted != block);
        let warnings = other_block
            .map(|wanted| format!("the JACK server's blocks have {block} frames, so --block {wanted} has no effect"));
        Ok(Self {
            sample_rate,
            block,
            warnings: warnings.into_iter().collect(),
            playback,
            capture,
            clocks: Clocks::OneCycle,
            patchbay: Some(Arc::new(patchbay)),
        })
    }

    fn on_host(host: &Host, choice: &DeviceChoice) -> Result<Self> {
        let playback =
            Offer::find(host, Direction::Playback, choice.device.as_deref(), choice.exact_names, &choice.outputs)?;
        let both_ways = choice.device.as_deref().filter(|_| playback.device.supports_input());
        let input_name = choice.input_device.as_deref().or(both_ways);
        let capture = choice
            .captured()
            .as_ref()
            .map(|inputs| Offer::find(host, Direction::Capture, input_name, choice.exact_names, inputs))
            .transpose()?;

        let offers = || [&playback].into_iter().chain(&capture);
        let rates = [choice.sample_rate, 48_000, 44_100]
            .into_iter()
            .chain(playback.ranges.iter().map(|range| range.min_sample_rate()));
        let mut rates = rates.filter(|rate| offers().all(|offer| offer.range_at(*rate).is_some()));
        let sample_rate = rates
            .next()
            .ok_or_else(|| Error::device("the two devices share no sample rate; choose another --input-device"))?;

        let block = choice.block.unwrap_or(DEFAULT_BLOCK);
        let mut warnings = Vec::new();
        if host_name(host.id()) == "alsa" && playback.name == "default" && playback.channels.width() > 2 {
            warnings.push(
                "ALSA's default device may mix down or drop channels without a word; name the interface with --device"
                    .into(),
            );
        }
        let capture = capture.map(|offer| offer.endpoint(sample_rate, block));
        let playback = playback.endpoint(sample_rate, block);
        let block = if let BufferSize::Fixed(frames) = playback.config.buffer_size { frames as usize } else { block };
        let on_one_card = capture
            .as_ref()
            .is_some_and(|capture| card(&capture.name).is_some() && card(&capture.name) == card(&playback.name));
        let clocks = if choice.one_clock || on_one_card { Clocks::Shared } else { Clocks::Separate };
        Ok(Self { sample_rate, block, warnings, playback, capture, clocks, patchbay: None })
    }

    /// For people.
    pub fn describe(&self) -> String {
        let from = self.capture.as_ref().map_or(String::new(), |capture| format!("from {} ", capture.name));
        format!("{from}to {} at {} Hz, in blocks of {}", self.playback.name, self.sample_rate, self.block)
    }
}

/// A device's configurations that have enough channels, best first.
struct Offer {
    name: String,
    device: Device,
    channels: ChannelList,
    ranges: Vec<SupportedStreamConfigRange>,
}

impl Offer {
    fn find(host: &Host, direction: Direction, name: Option<&str>, exact: bool, channels: &Channels) -> Result<Self> {
        let elsewhere = "`soundzone devices` lists what there is, and `soundzone render` needs no device";
        let device = match (name, direction) {
            (Some(name), _) => Some(by_name(host, direction, name, exact)?),
            (None, Direction::Capture) => host.default_input_device(),
            (None, Direction::Playback) => host.default_output_device(),
        };
        let device = device.ok_or_else(|| Error::device(format!("there is no {direction} device; {elsewhere}")))?;
        let name = device_name(&device);
        let mut ranges = configurations(&device, direction).map_err(|cause| {
            Error::device(format!("no {direction} device opens as {name:?} ({cause}); {elsewhere}"))
        })?;

        let rank =
            |range: &SupportedStreamConfigRange| FORMATS.iter().position(|format| *format == range.sample_format());
        ranges.retain(|range| rank(range).is_some());
        let Some(most) = ranges.iter().map(|range| range.channels()).max() else {
            let message = format!(
                "{name:?} offers no float, 32-bit, unpacked 24-bit or 16-bit samples; on ALSA, use its plughw name"
            );
            return Err(Error::device(message));
        };
        let channels = channels.on(&name);
        let width = channels.width();
        ranges.retain(|range| usize::from(range.channels()) >= width || range.channels() == MOST_LISTED);
        if ranges.is_empty() {
            let (has, fix) = (count(most.into(), &format!("{direction} channel")), direction.fix_for_too_few());
            return Err(Error::device(format!("{name:?} has {has}, but {width} are needed; {fix}")));
        }
        ranges.sort_by_key(|range| (range.channels(), rank(range)));
        Ok(Self { name, device, channels, ranges })
    }

    fn range_at(&self, rate: u32) -> Option<&SupportedStreamConfigRange> {
        self.ranges.iter().find(|range| (range.min_sample_rate()..=range.max_sample_rate()).contains(&rate))
    }

    fn endpoint(self, sample_rate: u32, block: usize) -> Endpoint {
        let range = *self.range_at(sample_rate).unwrap_or(&self.ranges[0]);
        let buffer_size = match *range.buffer_size() {
            SupportedBufferSize::Range { min, max } => BufferSize::Fixed((block as u32).min(max).max(min)),
            SupportedBufferSize::Unknown => BufferSize::Default,
        };
        let config =
            StreamConfig { channels: range.channels().max(self.channels.width() as u16), sample_rate, buffer_size };
        Endpoint {
            name: self.name,
            device: self.device,
            config,
            format: range.sample_format(),
            channels: self.channels,
            targets: Vec::new(),
        }
    }
}

pub(super) fn configurations(
    device: &Device,
    direction: Direction,
) -> Result<Vec<SupportedStreamConfigRange>, cpal::Error> {
    Ok(match direction {
        Direction::Capture => device.supported_input_configs()?.collect(),
        Direction::Playback => device.supported_output_configs()?.collect(),
    })
}

/// The sound card in an ALSA name such as `hw:CARD=USB,DEV=0`. A plugin such as `default` has none,
/// and may lead to two.
fn card(name: &str) -> Option<&str> {
    name.split_once("CARD=")?.1.split(',').next()
}

pub(super) fn host_name(id: HostId) -> String {
    id.name().to_lowercase()
}

pub(super) fn device_name(device: &Device) -> String {
    device.id().map_or_else(|_| description(device), |id| id.id().to_owned())
}

pub(super) fn description(device: &Device) -> String {
    device.description().map(|description| description.name().to_owned()).unwrap_or_default()
}

/// By its name, or unless `exact` by a part of its name or description that no other device has.
fn by_name(host: &Host, direction: Direction, name: &str, exact: bool) -> Result<Device> {
    if let Some(device) = host.device_by_id(&cpal::DeviceId::new(host.id(), name)) {
        return Ok(device);
    }
    let part = name.to_lowercase();
    let serves = |device: &Device| {
        if direction == Direction::Capture { device.supports_input() } else { device.supports_output() }
    };
    let has_part = |device: &Device| {
        [device_name(device), description(device)].iter().any(|text| text.to_lowercase().contains(&part))
    };
    let mut found: Vec<Device> =
        host.devices().into_iter().flatten().filter(|device| !exact && has_part(device) && serves(device)).collect();
    match found.len() {
        0 => Err(Error::device(format!(
            "there is no {direction} device called {name:?}; `soundzone devices` lists them"
        ))),
        1 => Ok(found.remove(0)),
        _ => Err(Error::device(format!(
            "{name:?} fits several devices; choose from {:?}",
            found.iter().map(device_name).collect::<Vec<String>>()
        ))),
    }
}

/// ALSA prints a dozen lines for each device that it cannot open. We say what matters once.
pub(super) fn silence_alsa() {
    #[cfg(target_os = "linux")]
    let _ = alsa::Output::local_error_handler();
}
