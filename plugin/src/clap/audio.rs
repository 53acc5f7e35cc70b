//! CLAP's audio thread.

use clack_extensions::{
    latency::HostLatency, params::PluginAudioProcessorParams, tail::HostTail, track_info::PluginTrackInfoImpl,
};
use clack_plugin::prelude::*;
use soundzone_player::rack::{Controls, Format, Processor};

use super::{
    parameters,
    threads::{Main, Shared},
};
use crate::buffers::{self, NO_BUS};

pub struct Player<'a> {
    host: HostAudioProcessorHandle<'a>,
    host_tail: Option<HostTail>,
    controls: &'a Controls,
    processor: Processor,
}

impl<'a> PluginAudioProcessor<'a, Shared, Main<'a>> for Player<'a> {
    fn activate(
        host: HostAudioProcessorHandle<'a>,
        main: &Main<'a>,
        Shared(rack): &'a Shared,
        configuration: PluginAudioConfiguration,
    ) -> Result<Self, PluginError> {
        main.changed();
        let PluginAudioConfiguration { sample_rate, max_frames_count, .. } = configuration;
        let processor = rack.activate(Format {
            sample_rate,
            max_frames: max_frames_count as usize,
            channels: main.channels.get(),
        })?;
        if main.latency.replace(rack.latency()) != main.latency.get() {
            host.get_extension::<HostLatency>().inspect(|latency| latency.changed(&main.host));
        }
        main.is_active.set(true);
        Ok(Self { host_tail: host.get_extension(), host, controls: rack.controls(), processor })
    }

    fn process(&mut self, _: Process, mut audio: Audio, events: Events) -> Result<ProcessStatus, PluginError> {
        let (frames, tail, (inputs, outputs)) =
            (audio.frames_count() as usize, self.controls.tail(), audio.raw_buffers());
        outputs.iter_mut().for_each(|port| port.constant_mask = 0);
        let buses = [inputs.first(), outputs.first()]
            .map(|port| port.map_or(NO_BUS, |port| (port.data32, port.channel_count as usize)));
        parameters::send_edits(self.controls, events.output);
        // SAFETY: CLAP promises that of a call's buffers.
        unsafe { buffers::process(&mut self.processor, buses, frames, parameters::changes(events.input)) };
        if let Some(host_tail) = self.host_tail.filter(|_| self.controls.tail() != tail) {
            host_tail.changed(&mut self.host);
        }
        // New filters arrive only while it runs, so it never sleeps.
        Ok(ProcessStatus::Continue)
    }

    fn reset(&mut self) {
        self.processor.reset();
    }

    fn deactivate(self, main: &Main<'a>) {
        main.is_active.set(false);
        main.rack.deactivate();
    }
}

impl PluginAudioProcessorParams for Player<'_> {
    fn flush(&mut self, input: &InputEvents, output: &mut OutputEvents) {
        parameters::flush(self.controls, input, output);
    }
}
