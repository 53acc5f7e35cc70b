//! CLAP. clack catches a panic in every call from the host.
#![allow(unsafe_code)]

mod audio;
mod gui;
mod parameters;
mod ports;
mod tail;
mod threads;

pub use threads::{Main, Shared};

use std::{
    cell::Cell,
    ffi::CStr,
    io::{Read, Write},
    sync::Arc,
};

use clack_extensions::{
    audio_ports::PluginAudioPorts,
    audio_ports_config::{PluginAudioPortsConfig, PluginAudioPortsConfigInfo},
    configurable_audio_ports::PluginConfigurableAudioPorts,
    gui::PluginGui,
    latency::{PluginLatency, PluginLatencyImpl},
    params::{ParamRescanFlags, PluginParams},
    preset_discovery::{HostPresetLoad, PluginPresetLoad, PluginPresetLoadImpl, preset_data::Location},
    render::{PluginRender, PluginRenderImpl, RenderMode},
    state::{PluginState, PluginStateImpl},
    track_info::PluginTrackInfo,
};
use clack_plugin::{
    plugin::features,
    prelude::*,
    stream::{InputStream, OutputStream},
};
use soundzone_player::rack::{Parameter, Rack};

use self::threads::c_string;
use crate::{DEFAULT_CHANNELS, NAME, VERSION};

pub struct Soundzone;

clack_export_entry!(SinglePluginEntry<Soundzone>);

impl Plugin for Soundzone {
    type AudioProcessor<'a> = audio::Player<'a>;
    type Shared<'a> = Shared;
    type MainThread<'a> = Main<'a>;

    fn declare_extensions(builder: &mut PluginExtensions<Self>, _: Option<&Shared>) {
        builder
            .register::<PluginAudioPorts>()
            .register::<PluginAudioPortsConfig>()
            .register::<PluginAudioPortsConfigInfo>();
        builder.register::<PluginConfigurableAudioPorts>().register::<PluginTrackInfo>();
        builder.register::<PluginParams>().register::<PluginState>().register::<PluginPresetLoad>();
        builder.register::<PluginLatency>().register::<tail::Tail>().register::<PluginRender>().register::<PluginGui>();
    }
}

impl DefaultPluginFactory for Soundzone {
    fn get_descriptor() -> PluginDescriptor {
        PluginDescriptor::new("soundzone.soundzone", NAME)
            .with_vendor(NAME)
            .with_version(VERSION)
            .with_description(env!("CARGO_PKG_DESCRIPTION"))
            .with_features([features::AUDIO_EFFECT, features::SURROUND])
    }

    fn new_shared(host: HostSharedHandle<'_>) -> Result<Shared, PluginError> {
        // SAFETY: the rack and the window join their threads when the plugin is destroyed, and the host outlives that.
        let host: HostSharedHandle<'static> = unsafe { host.with_arbitrary_lifetime() };
        Ok(Shared(Arc::new(Rack::new(move || host.request_callback())?)))
    }

    fn new_main_thread<'a>(host: HostMainThreadHandle<'a>, shared: &'a Shared) -> Result<Main<'a>, PluginError> {
        let channels = Cell::new([DEFAULT_CHANNELS; 2]);
        Ok(Main { host, rack: &shared.0, channels, latency: 0.into(), is_active: false.into(), window: None.into() })
    }
}

impl PluginLatencyImpl for Main<'_> {
    fn get(&self) -> u32 {
        self.latency.get() as u32
    }
}

impl PluginRenderImpl for Main<'_> {
    fn has_hard_realtime_requirement(&self) -> bool {
        false
    }

    fn set(&self, mode: RenderMode) -> Result<(), PluginError> {
        self.rack.controls().set_offline(mode == RenderMode::Offline);
        Ok(())
    }
}

impl PluginStateImpl for Main<'_> {
    fn save(&self, output: &mut OutputStream) -> Result<(), PluginError> {
        Ok(output.write_all(&self.rack.save())?)
    }

    fn load(&self, input: &mut InputStream) -> Result<(), PluginError> {
        let mut bytes = Vec::new();
        input.read_to_end(&mut bytes)?;
        self.rack.restore(&bytes)?;
        self.rescan(ParamRescanFlags::VALUES | ParamRescanFlags::TEXT);
        Ok(())
    }
}

impl PluginPresetLoadImpl for Main<'_> {
    /// It takes the place of the chosen preset.
    fn load_from_location(&self, location: Location, key: Option<&CStr>) -> Result<(), PluginError> {
        let Location::File { path } = location else {
            return Err(PluginError::Message("soundzone has no presets built in"));
        };
        let (result, host) = (self.rack.load(path.to_str()?.as_ref(), self.rack.controls().slot()), &self.host);
        match (host.get_extension::<HostPresetLoad>(), &result) {
            (Some(loads), Ok(_)) => loads.loaded(host, location, key),
            (Some(loads), Err(error)) => loads.on_error(host, location, key, 0, Some(&c_string(&error.to_string()))),
            (None, _) => {}
        }
        let slot = result?;
        if slot != self.rack.controls().slot() {
            self.rack.edit(Parameter::Preset, (slot + 1) as f64);
        }
        Ok(())
    }
}
