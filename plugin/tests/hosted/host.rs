//! A CLAP host for the built file.

use std::{
    ffi::CString,
    path::{Path, PathBuf},
    sync::{
        Mutex,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
};

use clack_extensions::{
    configurable_audio_ports::{AudioPortRequest, AudioPortRequestDetails, PluginConfigurableAudioPorts},
    latency::{HostLatency, HostLatencyImpl, PluginLatency},
    log::{HostLog, HostLogImpl, LogSeverity},
    preset_discovery::{PluginPresetLoad, preset_data::Location},
    render::{PluginRender, RenderMode},
    state::PluginState,
    tail::{PluginTail, TailLength},
    track_info::{HostTrackInfo, HostTrackInfoImpl, PluginTrackInfo, TrackInfo, TrackInfoWriter},
};
use clack_host::{events::event_types::ParamValueEvent, extensions::prelude::*, prelude::*};

use super::heap::heap_calls;

pub fn library() -> PathBuf {
    std::env::current_exe().unwrap().with_file_name("libsoundzone_plugin.so")
}

#[derive(Default)]
pub struct Seen {
    pub log: Mutex<String>,
    pub restarts: AtomicUsize,
    pub latency_changes: AtomicUsize,
    track_channels: AtomicUsize,
}

pub struct Handlers;
pub struct Main<'a>(&'a Seen);

impl HostHandlers for Handlers {
    type Shared<'a> = Seen;
    type MainThread<'a> = Main<'a>;
    type AudioProcessor<'a> = ();

    fn declare_extensions(builder: &mut HostExtensions<Self>, _: &Seen) {
        builder.register::<HostLog>().register::<HostLatency>().register::<HostTrackInfo>();
    }
}

impl SharedHandler<'_> for Seen {
    fn request_restart(&self) {
        self.restarts.fetch_add(1, Relaxed);
    }
    fn request_process(&self) {}
    fn request_callback(&self) {}
}

impl HostLogImpl for Seen {
    fn log(&self, _: LogSeverity, message: &str) {
        *self.log.lock().unwrap() += message;
    }
}

impl<'a> MainThreadHandler<'a> for Main<'a> {}

impl HostLatencyImpl for Main<'_> {
    fn changed(&self) {
        self.0.latency_changes.fetch_add(1, Relaxed);
    }
}

impl HostTrackInfoImpl for Main<'_> {
    fn get<'a>(&'a self, writer: &mut TrackInfoWriter<'_, 'a>) {
        if let channels @ 1.. = self.0.track_channels.load(Relaxed) {
            writer.set(
                &TrackInfo::new().with_audio_channels(
                    Some(clack_extensions::audio_ports::AudioPortType(c"surround")),
                    channels as u32,
                ),
            );
        }
    }
}

/// A frame, a parameter's id, and its value.
pub type Automation = (usize, u32, f64);

pub struct Host {
    processor: Option<StartedPluginAudioProcessor<Handlers>>,
    pub instance: PluginInstance<Handlers>,
    channels: [usize; 2],
    /// What the plugin itself has changed.
    pub edits: Vec<(u32, f64)>,
    /// In `process`.
    pub busy: std::time::Duration,
}

impl Host {
    pub fn new(channels: [usize; 2]) -> Self {
        // SAFETY: it is this project's own plugin.
        let entry = unsafe { PluginEntry::load(library()) }.unwrap();
        let info = HostInfo::new("tests", "soundzone", "", "1").unwrap();
        let instance =
            PluginInstance::new(|()| Seen::default(), |seen| Main(seen), &entry, c"soundzone.soundzone", &info);
        let mut host = Self {
            processor: None,
            instance: instance.unwrap(),
            channels,
            edits: Vec::new(),
            busy: Default::default(),
        };
        let requests = [0, 1]
            .map(|side| AudioPortRequest::new(side == 0, 0, AudioPortRequestDetails::untyped(channels[side] as u32)));
        let ports: PluginConfigurableAudioPorts = host.extension();
        assert!(ports.apply_configuration(&mut host.instance.inactive_plugin_handle().unwrap(), &requests));
        host.set_offline(true);
        host
    }

    pub fn extension<E: Extension<ExtensionSide = PluginExtensionSide>>(&self) -> E {
        self.instance.plugin_shared_handle().get_extension().unwrap()
    }

    pub fn set_offline(&mut self, is_offline: bool) {
        let mode = if is_offline { RenderMode::Offline } else { RenderMode::Realtime };
        self.extension::<PluginRender>().set(&self.instance.plugin_handle(), mode).unwrap();
    }

    pub fn set_track_channels(&mut self, channels: usize) {
        self.seen().track_channels.store(channels, Relaxed);
        self.extension::<PluginTrackInfo>().changed(&self.instance.plugin_handle());
    }

    pub fn seen(&mut self) -> &Seen {
        self.instance.call_on_main_thread_callback();
        self.instance.access_shared_handler(|seen| seen)
    }

    pub fn activate(&mut self, sample_rate: f64, max_frames_count: u32) {
        self.deactivate();
        let configuration = PluginAudioConfiguration { sample_rate, min_frames_count: 1, max_frames_count };
        self.processor = Some(self.instance.activate(|_, _| (), configuration).unwrap().start_processing().unwrap());
    }

    fn deactivate(&mut self) {
        self.processor.take().into_iter().for_each(|processor| self.instance.deactivate(processor.stop_processing()));
    }

    pub fn reset(&mut self) {
        self.processor.as_mut().unwrap().reset();
    }

    /// Into the chosen slot.
    pub fn load(&mut self, path: &Path) -> bool {
        let location = Location::File { path: &CString::new(path.to_str().unwrap()).unwrap() };
        self.extension::<PluginPresetLoad>().load_from_location(&self.instance.plugin_handle(), location, None).is_ok()
    }

    pub fn save(&mut self) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.extension::<PluginState>().save(&self.instance.plugin_handle(), &mut bytes).unwrap();
        bytes
    }

    pub fn restore(&mut self, mut bytes: &[u8]) -> bool {
        self.extension::<PluginState>().load(&self.instance.plugin_handle(), &mut bytes).is_ok()
    }

    pub fn latency(&mut self) -> usize {
        self.extension::<PluginLatency>().get(&self.instance.plugin_handle()) as usize
    }

    pub fn tail(&mut self) -> TailLength {
        self.extension::<PluginTail>().get(&self.processor.as_mut().unwrap().plugin_handle())
    }

    /// Interleaved in and out, in blocks of random sizes, with each input in its output's place.
    pub fn play(&mut self, input: &[f32], automation: &[Automation]) -> Vec<f32> {
        let mut random = fastrand::Rng::with_seed(180);
        self.play_in_blocks(input, automation, || 2000f64.powf(random.f64()) as usize)
    }

    pub fn play_in_blocks(
        &mut self,
        input: &[f32],
        automation: &[Automation],
        mut size: impl FnMut() -> usize,
    ) -> Vec<f32> {
        let ([inputs, outputs], mut output, mut start) = (self.channels, Vec::new(), 0);
        let mut rows = vec![vec![0.0; 2000]; inputs.max(outputs)];
        while let frames @ 1.. = size().min(input.len() / inputs - start) {
            (0..frames * inputs).for_each(|index| rows[index % inputs][index / inputs] = input[start * inputs + index]);
            let (mut events, mut answers) = (EventBuffer::new(), EventBuffer::with_capacity(200));
            for (frame, id, value) in automation.iter().filter(|(frame, ..)| (start..start + frames).contains(frame)) {
                events.push(&ParamValueEvent::new((frame - start) as u32, ClapId::new(*id), Pckn::match_all(), *value));
            }
            let mut table: Vec<*mut f32> = rows.iter_mut().map(|row| row.as_mut_ptr()).collect();
            let [ins, mut outs] = self.channels.map(|count| {
                let (data32, data64) = (table.as_mut_ptr(), std::ptr::null_mut());
                [clap_sys::audio_buffer::clap_audio_buffer {
                    data32,
                    data64,
                    channel_count: count as u32,
                    latency: 0,
                    constant_mask: 0,
                }]
            });
            // SAFETY: the rows are long enough, and outlive the call.
            let (ins, mut outs) = unsafe {
                (
                    InputAudioBuffers::from_raw_buffers(&ins, frames as u32),
                    OutputAudioBuffers::from_raw_buffers(&mut outs, frames as u32),
                )
            };
            let (processor, began) = (self.processor.as_mut().unwrap(), std::time::Instant::now());
            let process = || {
                _ = processor
                    .process(&ins, &mut outs, &events.as_input(), &mut answers.as_output(), None, None)
                    .unwrap()
            };
            assert_eq!(heap_calls(process), 0);
            self.busy += began.elapsed();
            let edits = answers.iter().filter_map(|event| event.as_event::<ParamValueEvent>());
            self.edits.extend(edits.map(|event| (event.param_id().unwrap().get(), event.value())));
            output.extend((0..frames * outputs).map(|index| rows[index % outputs][index / outputs]));
            start += frames;
        }
        output
    }
}

impl Drop for Host {
    fn drop(&mut self) {
        self.deactivate();
    }
}
