//! The flags for the devices that sweeps are played and recorded through.

use soundzone_host::{Channels, DeviceChoice, Devices};
use soundzone_signal::{channels::ChannelList, error::Result, wiring::Wiring};

use super::flags::{MAX_BLOCK, from_one_to};

/// Latency does not matter here, and a dropout costs a take.
pub const USUAL_BLOCK: usize = 2048;

#[derive(clap::Args, Clone)]
pub struct RigFlags {
    /// The audio host, such as alsa or jack [default: the system's]
    #[arg(long)]
    pub host: Option<String>,
    /// The playback device's name, or a part of it; on JACK, the client to connect to
    #[arg(long, value_name = "NAME")]
    pub device: Option<String>,
    /// The capture device, where it is another; on JACK, the client to connect from
    #[arg(long, value_name = "NAME")]
    pub input_device: Option<String>,
    /// JACK clients' names start with this
    #[arg(long, default_value = "soundzone")]
    pub name: String,
    /// The two devices are locked to one clock
    #[arg(long)]
    pub one_clock: bool,
    /// Frames in each callback; JACK uses its server's
    #[arg(long, value_name = "N", default_value_t = USUAL_BLOCK, value_parser = from_one_to(MAX_BLOCK / 8))]
    pub block: usize,
}

impl RigFlags {
    /// With a room's host and device, where no flag names others.
    pub fn or_recorded(&self, recorded: &Wiring) -> Self {
        let device = self.device.clone().or(recorded.device.clone().filter(|_| recorded.is_on(self.host.as_deref())));
        Self { host: self.host.clone().or(recorded.host.clone()), device, ..self.clone() }
    }

    /// The devices run at `sample_rate` if they offer it.
    pub fn find(&self, outputs: ChannelList, inputs: ChannelList, sample_rate: u32) -> Result<Devices> {
        let channels = |list: ChannelList| Channels { count: list.0.len(), list: Some(list) };
        Devices::find(&DeviceChoice {
            own_inputs: Vec::new(),
            host: self.host.clone(),
            device: self.device.clone(),
            input_device: self.input_device.clone(),
            jack_name: self.name.clone(),
            jack_connect: true,
            block: Some(self.block)
                .filter(|_| self.host.as_ref().is_none_or(|host| !host.eq_ignore_ascii_case("jack"))),
            sample_rate,
            inputs: Some(channels(inputs)),
            microphones: None,
            outputs: channels(outputs),
            one_clock: self.one_clock,
            exact_names: false,
            changed_rate: None,
        })
    }
}
