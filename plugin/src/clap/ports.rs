//! One port each way, as wide as the host likes.

use clack_extensions::{
    audio_ports::{AudioPortFlags, AudioPortInfo, AudioPortInfoWriter, AudioPortType, PluginAudioPortsImpl},
    audio_ports_config::{
        AudioPortConfigWriter, AudioPortsConfiguration, MainPortInfo, PluginAudioPortsConfigImpl,
        PluginAudioPortsConfigInfoImpl,
    },
    configurable_audio_ports::{AudioPortRequest, PluginConfigurableAudioPortsImpl},
    track_info::{HostTrackInfo, PluginTrackInfoImpl, TrackInfoBuffer},
};
use clack_plugin::prelude::*;

use super::threads::Main;

const MAX_CHANNELS: u32 = 128;
/// For hosts that choose from a list. Each is its own id.
const LAYOUTS: [u32; 13] = [2, 4, 6, 8, 12, 16, 24, 32, 48, 64, 72, 96, MAX_CHANNELS];

fn describe([inputs, outputs]: [u32; 2], is_input: bool, writer: &mut AudioPortInfoWriter) {
    let (name, channel_count) = if is_input { ("Programs", inputs) } else { ("Loudspeakers", outputs) };
    writer.set(&AudioPortInfo {
        id: ClapId::new(0),
        name: name.as_bytes(),
        channel_count,
        flags: AudioPortFlags::IS_MAIN,
        port_type: AudioPortType::from_channel_count(channel_count),
        in_place_pair: (inputs == outputs).then_some(ClapId::new(0)),
    });
}

impl PluginAudioPortsImpl for Main<'_> {
    fn count(&self, _: bool) -> u32 {
        1
    }

    fn get(&self, index: u32, is_input: bool, writer: &mut AudioPortInfoWriter) {
        if index == 0 {
            describe(self.channels.get().map(|channels| channels as u32), is_input, writer);
        }
    }
}

impl PluginAudioPortsConfigImpl for Main<'_> {
    fn count(&self) -> u32 {
        LAYOUTS.len() as u32
    }

    fn get(&self, index: u32, writer: &mut AudioPortConfigWriter) {
        let Some(&channel_count) = LAYOUTS.get(index as usize) else { return };
        let port = Some(MainPortInfo { channel_count, port_type: AudioPortType::from_channel_count(channel_count) });
        writer.write(&AudioPortsConfiguration {
            id: ClapId::new(channel_count),
            name: format!("{channel_count} channels").as_bytes(),
            input_port_count: 1,
            output_port_count: 1,
            main_input: port,
            main_output: port,
        });
    }

    fn select(&self, id: ClapId) -> Result<(), PluginError> {
        let known = LAYOUTS.contains(&id.get()).then(|| self.channels.set([id.get() as usize; 2]));
        known.ok_or(PluginError::Message("there is no such layout"))
    }
}

impl PluginAudioPortsConfigInfoImpl for Main<'_> {
    fn current_config(&self) -> Option<ClapId> {
        LAYOUTS.into_iter().find(|layout| self.channels.get() == [*layout as usize; 2]).map(ClapId::new)
    }

    fn get(&self, id: ClapId, index: u32, is_input: bool, writer: &mut AudioPortInfoWriter) {
        if index == 0 && LAYOUTS.contains(&id.get()) {
            describe([id.get(); 2], is_input, writer);
        }
    }
}

impl PluginConfigurableAudioPortsImpl for Main<'_> {
    fn can_apply_configuration(&self, requests: &[AudioPortRequest<'_>]) -> bool {
        let is_possible = |request: &AudioPortRequest| (1..=MAX_CHANNELS).contains(&request.details().channel_count());
        requests.iter().all(|request| request.port_index() == 0 && is_possible(request))
    }

    fn apply_configuration(&self, requests: &[AudioPortRequest<'_>]) -> bool {
        let (mut channels, is_possible) = (self.channels.get(), self.can_apply_configuration(requests));
        for request in requests.iter().filter(|_| is_possible) {
            channels[usize::from(!request.is_input())] = request.details().channel_count() as usize;
        }
        self.channels.set(channels);
        is_possible
    }
}

impl PluginTrackInfoImpl for Main<'_> {
    fn changed(&self) {
        // SAFETY: the copy ends with this call, which is on the main thread.
        let (mut host, mut buffer) = (unsafe { self.host.with_arbitrary_lifetime() }, TrackInfoBuffer::new());
        let channels = host
            .get_extension::<HostTrackInfo>()
            .and_then(|track| track.get(&mut host, &mut buffer)?.audio_channel_count());
        self.rack.set_track_channels(channels.map(|channels| channels as usize));
    }
}
