//! One of cpal's devices, found by its name, and the configurations of it that fit.

use cpal::{
    BufferSize, Device, Host, HostId, SampleFormat, StreamConfig, SupportedBufferSize, SupportedStreamConfigRange,
    traits::{DeviceTrait, HostTrait},
};
use soundzone_signal::{
    channels::ChannelList,
    error::{Error, Result, count},
};

use crate::{
    alsa::{self, Cards},
    choice::{Backend, Channels, DeviceChoice, Direction, Endpoint},
};

/// Best first.
const FORMATS: [SampleFormat; 4] = [SampleFormat::F32, SampleFormat::I32, SampleFormat::I24, SampleFormat::I16];
/// cpal lists no more channels than this, although more will open.
const MOST_LISTED: u16 = 64;

pub fn host_name(id: HostId) -> String {
    id.name().to_lowercase()
}

pub struct Configurations {
    /// The device's configurations that have enough channels.
    pub ranges: Vec<SupportedStreamConfigRange>,
    /// Of all that the device has. `None` if none has a format of ours.
    pub most_channels: Option<usize>,
}

/// A device, under the name that will find it again.
pub struct Named {
    pub name: String,
    pub device: Device,
    is_alsa: bool,
}

impl Named {
    fn new(host: &Host, device: Device, cards: &Cards) -> Self {
        let mut named = Self { name: String::new(), device, is_alsa: host_name(host.id()) == "alsa" };
        named.name = if named.is_alsa { cards.lasting_name(&named.listed_name()) } else { named.listed_name() };
        named
    }

    /// ALSA may list a card both by its name and by its number, and it is here once.
    pub fn all(host: &Host) -> Result<Vec<Self>> {
        let (cards, mut all) = (Cards::present(), Vec::<Self>::new());
        for device in host.devices().map_err(|cause| Error::device(cause.to_string()))? {
            let named = Self::new(host, device, &cards);
            if all.iter().all(|other| other.name != named.name) {
                all.push(named);
            }
        }
        Ok(all)
    }

    fn listed_name(&self) -> String {
        self.device.id().map_or_else(|_| self.description(), |id| id.id().to_owned())
    }

    pub fn description(&self) -> String {
        self.device.description().map(|description| description.name().to_owned()).unwrap_or_default()
    }

    pub fn configurations(
        &self,
        direction: Direction,
        width: usize,
        wanted_rate: u32,
    ) -> Result<Configurations, String> {
        if self.is_alsa {
            return alsa::configurations(&self.listed_name(), direction, width, wanted_rate);
        }
        let listed: Result<Vec<_>, cpal::Error> = match direction {
            Direction::Capture => self.device.supported_input_configs().map(Iterator::collect),
            Direction::Playback => self.device.supported_output_configs().map(Iterator::collect),
        };
        let mut ranges = listed.map_err(|cause| cause.to_string())?;
        ranges.retain(|range| FORMATS.contains(&range.sample_format()));
        let most_channels = ranges.iter().map(|range| range.channels().into()).max();
        ranges.retain(|range| usize::from(range.channels()) >= width || range.channels() == MOST_LISTED);
        Ok(Configurations { ranges, most_channels })
    }

    /// By its name, or unless `exact` by a part of its name or description that no other device has.
    fn find(host: &Host, direction: Direction, name: &str, exact: bool) -> Result<Self> {
        let (cards, mut all) = (Cards::present(), Self::all(host).unwrap_or_default());
        let lasting_name = cards.lasting_name(name);
        // cpal's own search adds `,DEV=0` to a name such as `sysdefault:CARD=USB`, which takes none, so it comes second.
        if let Some(index) = all.iter().position(|own| own.name == name || own.name == lasting_name) {
            return Ok(all.swap_remove(index));
        } else if let Some(device) = host.device_by_id(&cpal::DeviceId::new(host.id(), name)) {
            return Ok(Self::new(host, device, &cards));
        }
        let part = name.to_lowercase();
        all.retain(|own| {
            let serves = if direction == Direction::Capture {
                own.device.supports_input()
            } else {
                own.device.supports_output()
            };
            !exact && serves && [&own.name, &own.description()].iter().any(|text| text.to_lowercase().contains(&part))
        });
        // ALSA offers each card through a dozen plugins, and the card itself is the one to take.
        let is_card = |own: &Self| own.is_alsa && own.name.starts_with("hw:");
        if all.iter().filter(|own| is_card(own)).count() == 1 && all.iter().all(|own| own.name.contains("CARD=")) {
            all.retain(is_card);
        }
        let missing = format!("there is no {direction} device called {name:?}");
        match all.len() {
            0 if !exact && host_name(host.id()) == "alsa" && alsa::is_defined(name, direction) => {
                Err(Error::device(format!(
                    "{missing} among those that ALSA lists; add `hint {{ show on; description \"…\" }}` to its definition"
                )))
            }
            0 => Err(Error::device(format!("{missing}; `soundzone devices` lists them"))),
            1 => Ok(all.remove(0)),
            _ => Err(Error::device(format!(
                "{name:?} fits several devices; choose from {:?}",
                all.iter().map(|own| &own.name).collect::<Vec<&String>>()
            ))),
        }
    }
}

/// A device's configurations that have enough channels, best first.
pub struct Offer {
    pub named: Named,
    pub channels: ChannelList,
    pub ranges: Vec<SupportedStreamConfigRange>,
}

impl Offer {
    pub fn find(
        host: &Host,
        direction: Direction,
        name: Option<&str>,
        choice: &DeviceChoice,
        channels: &Channels,
    ) -> Result<Self> {
        let elsewhere = "`soundzone devices` lists what there is, and `soundzone render` needs no device";
        let default = || {
            let device = if direction == Direction::Capture {
                host.default_input_device()
            } else {
                host.default_output_device()
            };
            let named = device.map(|device| Named::new(host, device, &Cards::present()));
            named.ok_or_else(|| Error::device(format!("there is no {direction} device; {elsewhere}")))
        };
        let named = name.map_or_else(default, |name| Named::find(host, direction, name, choice.exact_names))?;
        let (name, channels) = (&named.name, channels.on(&named.name));
        let width = channels.width();
        let Configurations { mut ranges, most_channels } =
            named.configurations(direction, width, choice.sample_rate).map_err(|cause| {
                Error::device(format!("no {direction} device opens as {name:?} ({cause}); {elsewhere}"))
            })?;
        let fault = match most_channels {
            None => {
                let fix = if name.starts_with("hw:") {
                    format!("name it as plug{name}")
                } else {
                    "choose another device".into()
                };
                format!("offers no float, 32-bit, unpacked 24-bit or 16-bit samples; {fix}")
            }
            Some(most) if ranges.is_empty() && most < width => {
                let (has, fix) = (count(most, &format!("{direction} channel")), direction.fix_for_too_few());
                format!("has {has}, but {width} are needed; {fix}")
            }
            Some(_) if ranges.is_empty() => {
                format!("opens with {width} {direction} channels at no usual rate; choose another device")
            }
            Some(_) => {
                ranges.sort_by_key(|range| {
                    (range.channels(), FORMATS.iter().position(|own| *own == range.sample_format()))
                });
                return Ok(Self { named, channels, ranges });
            }
        };
        Err(Error::device(format!("{name:?} {fault}")))
    }

    pub fn range_at(&self, rate: u32) -> Option<&SupportedStreamConfigRange> {
        self.ranges.iter().find(|range| (range.min_sample_rate()..=range.max_sample_rate()).contains(&rate))
    }

    /// Also gives the frames that a callback will have.
    pub fn endpoint(self, sample_rate: u32, block: usize) -> (Endpoint, usize) {
        let range = *self.range_at(sample_rate).unwrap_or(&self.ranges[0]);
        let fixed = match *range.buffer_size() {
            SupportedBufferSize::Range { min, max } => Some((block as u32).min(max).max(min)),
            SupportedBufferSize::Unknown => None,
        };
        let width = usize::from(range.channels()).max(self.channels.width());
        let config = StreamConfig {
            channels: width as u16,
            sample_rate,
            buffer_size: fixed.map_or(BufferSize::Default, BufferSize::Fixed),
        };
        let backend = Backend::Cpal { device: self.named.device, config, format: range.sample_format() };
        (
            Endpoint { name: self.named.name, channels: self.channels, width, backend },
            fixed.map_or(block, |frames| frames as usize),
        )
    }
}
