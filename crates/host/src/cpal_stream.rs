//! Opens one of cpal's streams on one of our callbacks.

use std::{sync::Arc, time::Duration};

use cpal::{
    Device, ErrorKind, FromSample, I24, InputCallbackInfo, OutputCallbackInfo, SampleFormat, SizedSample, StreamConfig,
    traits::{DeviceTrait, StreamTrait},
};
use ringbuf::{
    HeapCons, HeapRb,
    traits::{Consumer, Producer, Split},
};

use crate::callbacks::{Callback, Stream};

const OPEN_TIMEOUT: Option<Duration> = Some(Duration::from_secs(10));

struct CpalStream {
    stream: cpal::Stream,
    failures: HeapCons<cpal::Error>,
}

pub fn open(
    device: &Device,
    config: StreamConfig,
    format: SampleFormat,
    callback: Callback,
) -> Result<Box<dyn Stream>, String> {
    let ((mut failed, failures), meters) = (HeapRb::new(16).split(), Arc::clone(&callback.heartbeat().meters));
    // This can run on the audio thread.
    let on_error = Box::new(move |error: cpal::Error| match error.kind() {
        ErrorKind::Xrun => meters.xruns.add(1),
        ErrorKind::RealtimeDenied => meters.priority_refused.set(true),
        ErrorKind::DeviceChanged => {}
        _ => drop(failed.try_push(error)),
    });
    let build = match format {
        SampleFormat::I16 => build::<i16>,
        SampleFormat::I24 => build::<I24>,
        SampleFormat::I32 => build::<i32>,
        _ => build::<f32>,
    };
    let stream = build(device, config, callback, on_error).map_err(|cause| cause.to_string())?;
    Ok(Box::new(CpalStream { stream, failures }))
}

fn build<T: SizedSample + Default + FromSample<f32>>(
    device: &Device,
    config: StreamConfig,
    callback: Callback,
    on_error: Box<dyn FnMut(cpal::Error) + Send>,
) -> Result<cpal::Stream, cpal::Error>
where
    f32: FromSample<T>,
{
    match callback {
        Callback::Capture(mut callback) => {
            let call = move |buffer: &[T], info: &InputCallbackInfo| {
                let times = info.timestamp();
                callback.call(buffer, None, times.callback.saturating_duration_since(times.capture).as_secs_f32());
            };
            device.build_input_stream(config, call, on_error, OPEN_TIMEOUT)
        }
        Callback::Playback(mut callback) => {
            let call = move |buffer: &mut [T], info: &OutputCallbackInfo| {
                let times = info.timestamp();
                callback.call(buffer, None, times.playback.saturating_duration_since(times.callback).as_secs_f32());
            };
            device.build_output_stream(config, call, on_error, OPEN_TIMEOUT)
        }
    }
}

impl Stream for CpalStream {
    fn play(&self) -> Result<(), String> {
        self.stream.play().map_err(|cause| cause.to_string())
    }

    fn pause(&self) {
        // Only a stream that is about to close is paused.
        let _ = self.stream.pause();
    }

    fn failure(&mut self) -> Option<String> {
        self.failures.try_pop().map(|cause| cause.to_string())
    }
}
