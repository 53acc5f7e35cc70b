//! Asks a device which channel counts, formats and rates it takes together.
//!
//! cpal lists every combination of those without trying it, although an ADAT interface has other counts at higher
//! rates. And ALSA's `plug` takes any count, and then mixes, copies or drops channels. Here it is opened with those
//! conversions off, which the alsa crate cannot do, so it shows the card's own counts.
#![allow(unsafe_code)]

use std::{
    ffi::{CString, c_int},
    ptr::{NonNull, null_mut},
};

use alsa_sys::*;
use cpal::{SampleFormat, SupportedBufferSize, SupportedStreamConfigRange};
use soundzone_signal::limits::MAX_CHANNELS;

use crate::{choice::Direction, offer::Configurations};

// From alsa/pcm.h, whose macros the bindings lack.
const NO_AUTO_RESAMPLE: c_int = 0x1_0000;
const NO_AUTO_CHANNELS: c_int = 0x2_0000;

const FORMATS: [(SampleFormat, alsa::pcm::Format); 4] = [
    (SampleFormat::F32, alsa::pcm::Format::float()),
    (SampleFormat::I32, alsa::pcm::Format::s32()),
    (SampleFormat::I24, alsa::pcm::Format::s24()),
    (SampleFormat::I16, alsa::pcm::Format::s16()),
];
const USUAL_RATES: [u32; 9] = [48_000, 44_100, 96_000, 88_200, 192_000, 176_400, 32_000, 16_000, 8000];

/// An open device, and room for one set of its hardware parameters.
struct Probe {
    pcm: NonNull<snd_pcm_t>,
    parameters: NonNull<snd_pcm_hw_params_t>,
}

impl Probe {
    fn open(name: &str, direction: Direction, mode: c_int) -> Result<Self, alsa::Error> {
        let failed = |code: c_int| alsa::Error::new("snd_pcm_open", code.abs());
        let name = CString::new(name).map_err(|_| failed(libc::EINVAL))?;
        let stream = if direction == Direction::Capture { SND_PCM_STREAM_CAPTURE } else { SND_PCM_STREAM_PLAYBACK };
        let (mut pcm, mut parameters) = (null_mut(), null_mut());
        // SAFETY: the calls get a C string and live locals, and the device is closed only if it was opened.
        unsafe {
            let code = snd_pcm_open(&raw mut pcm, name.as_ptr(), stream, SND_PCM_NONBLOCK | mode);
            let pcm = NonNull::new(pcm).filter(|_| code >= 0).ok_or(failed(code))?;
            snd_pcm_hw_params_malloc(&raw mut parameters);
            NonNull::new(parameters).map(|parameters| Self { pcm, parameters }).ok_or_else(|| {
                snd_pcm_close(pcm.as_ptr());
                failed(libc::ENOMEM)
            })
        }
    }

    /// Starts from all that the device offers, and narrows that in the order in which cpal will.
    fn takes(&mut self, format: Option<alsa::pcm::Format>, rate: Option<u32>, channels: Option<u32>) -> bool {
        let (pcm, parameters) = (self.pcm.as_ptr(), self.parameters.as_ptr());
        // SAFETY: both pointers are valid until `self` is dropped.
        unsafe {
            snd_pcm_hw_params_any(pcm, parameters) >= 0
                && snd_pcm_hw_params_set_access(pcm, parameters, SND_PCM_ACCESS_RW_INTERLEAVED) >= 0
                && format.is_none_or(|format| snd_pcm_hw_params_set_format(pcm, parameters, format as c_int) >= 0)
                && rate.is_none_or(|rate| snd_pcm_hw_params_set_rate(pcm, parameters, rate, 0) >= 0)
                && channels.is_none_or(|channels| snd_pcm_hw_params_set_channels(pcm, parameters, channels) >= 0)
        }
    }

    /// Of what [`Self::takes`] left: the fewest and the most channels, and the lowest rate.
    fn limits(&self) -> [u32; 3] {
        let (parameters, [mut fewest, mut most, mut rate]) = (self.parameters.as_ptr(), [0; 3]);
        // SAFETY: the parameters are valid, the results are live locals, and a direction may be null.
        unsafe {
            snd_pcm_hw_params_get_channels_min(parameters, &raw mut fewest);
            snd_pcm_hw_params_get_channels_max(parameters, &raw mut most);
            snd_pcm_hw_params_get_rate_min(parameters, &raw mut rate, null_mut());
        }
        [fewest, most.min(MAX_CHANNELS as u32), rate]
    }

    /// Of what [`Self::takes`] left. cpal's buffer holds two blocks.
    fn blocks(&self) -> SupportedBufferSize {
        let (parameters, [mut shortest, mut longest, mut buffer]) = (self.parameters.as_ptr(), [0; 3]);
        // SAFETY: as in `limits`.
        unsafe {
            snd_pcm_hw_params_get_period_size_min(parameters, &raw mut shortest, null_mut());
            snd_pcm_hw_params_get_period_size_max(parameters, &raw mut longest, null_mut());
            snd_pcm_hw_params_get_buffer_size_max(parameters, &raw mut buffer);
        }
        let [min, max] =
            [shortest.max(1), longest.min(buffer / 2)].map(|frames| u32::try_from(frames).unwrap_or(u32::MAX));
        if min <= max { SupportedBufferSize::Range { min, max } } else { SupportedBufferSize::Unknown }
    }

    /// For each format, the fewest channels from `width` up that open at `rate`.
    fn at_rate(&mut self, rate: u32, width: u32) -> Vec<SupportedStreamConfigRange> {
        let mut narrowest = |(ours, format): (SampleFormat, alsa::pcm::Format)| {
            let [fewest, most, _] = self.takes(Some(format), Some(rate), None).then(|| self.limits())?;
            let channels =
                (width.max(fewest)..=most).find(|count| self.takes(Some(format), Some(rate), Some(*count)))?;
            Some(SupportedStreamConfigRange::new(channels as u16, rate, rate, self.blocks(), ours))
        };
        FORMATS.into_iter().filter_map(&mut narrowest).collect()
    }
}

impl Drop for Probe {
    fn drop(&mut self) {
        // SAFETY: `open` made both, and nothing uses them after this.
        unsafe {
            snd_pcm_hw_params_free(self.parameters.as_ptr());
            snd_pcm_close(self.pcm.as_ptr());
        }
    }
}

/// Whether ALSA has a device of this name, listed or not.
pub fn is_defined(name: &str, direction: Direction) -> bool {
    Probe::open(name, direction, 0).is_ok()
}

/// Those with at least `width` channels, at `wanted_rate` and at the usual ones.
pub fn configurations(
    name: &str,
    direction: Direction,
    width: usize,
    wanted_rate: u32,
) -> Result<Configurations, String> {
    let open = |mode: c_int| Probe::open(name, direction, mode).map_err(|cause| cpal::Error::from(cause).to_string());
    let mut probe = open(NO_AUTO_CHANNELS | NO_AUTO_RESAMPLE)?;
    let has_format = FORMATS.into_iter().any(|(_, format)| probe.takes(Some(format), None, None));
    let [_, most, lowest_rate] = if probe.takes(None, None, None) { probe.limits() } else { [0; 3] };
    // A sound server takes a single channel for mono, which it plays everywhere and mixes from all inputs.
    let width = if ["default", "pulse", "pipewire"].contains(&name) { width.max(most.min(2) as usize) } else { width };
    let rates = [wanted_rate].into_iter().chain(USUAL_RATES).chain([lowest_rate]);
    let mut ranges: Vec<_> = rates.flat_map(|rate| probe.at_rate(rate, width as u32)).collect();
    if !probe.takes(None, Some(wanted_rate), None) {
        // A card can be open only once. `plug` resamples to a rate that the card lacks altogether.
        drop(probe);
        ranges.extend(open(NO_AUTO_CHANNELS)?.at_rate(wanted_rate, width as u32));
    }
    Ok(Configurations { ranges, most_channels: has_format.then_some(most as usize) })
}
