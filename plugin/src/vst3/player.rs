//! What a VST3 host's audio thread has alone.

use soundzone_player::rack::{Change, PARAMETERS, Parameter, Processor};
use vst3::{
    ComRef,
    Steinberg::{Vst::*, *},
};

use super::scale::plain;
use crate::buffers::{self, NO_BUS};

/// Of one parameter in one call. Beyond that, points are skipped evenly.
const MAX_POINTS: usize = 256;

pub struct Player {
    pub processor: Processor,
    /// Each with its place in its queue.
    changes: Vec<(Change, usize)>,
}

impl Player {
    pub fn new(processor: Processor) -> Self {
        Self { processor, changes: Vec::with_capacity(PARAMETERS * MAX_POINTS) }
    }

    /// VST3 has a queue for each parameter, and the processor wants them in one order.
    unsafe fn gather(&mut self, queues: ComRef<IParameterChanges>) {
        // SAFETY: the host's queues, within their counts.
        unsafe {
            for queue in
                (0..queues.getParameterCount()).filter_map(|index| ComRef::from_raw(queues.getParameterData(index)))
            {
                let Some(parameter) = Parameter::from_id(queue.getParameterId()) else { continue };
                let points = queue.getPointCount().max(1) as usize;
                for point in (0..points).rev().step_by(points.div_ceil(MAX_POINTS)) {
                    let (mut frame, mut share) = (0, 0.0);
                    if queue.getPoint(point as i32, &mut frame, &mut share) == kResultOk
                        && self.changes.len() < self.changes.capacity()
                    {
                        self.changes.push((
                            Change { frame: frame.max(0) as usize, parameter, value: plain(parameter, share) },
                            point,
                        ));
                    }
                }
            }
        }
        self.changes.sort_unstable_by_key(|(change, point)| (change.frame, *point));
    }

    pub unsafe fn process(&mut self, data: &ProcessData) {
        // SAFETY: VST3 promises that of a call's data, whose samples are 32-bit.
        unsafe {
            ComRef::from_raw(data.inputParameterChanges).into_iter().for_each(|queues| self.gather(queues));
            let [input, output] =
                [(data.inputs, data.numInputs), (data.outputs, data.numOutputs)].map(|(buses, count)| {
                    let bus = if count > 0 { buses.as_ref() } else { None };
                    bus.map_or(NO_BUS, |bus| (bus.__field0.channelBuffers32, bus.numChannels.max(0) as usize))
                });
            if output.1 > 0 {
                (*data.outputs).silenceFlags = 0;
            }
            let changes = self.changes.drain(..).map(|(change, _)| change);
            buffers::process(&mut self.processor, [input, output], data.numSamples.max(0) as usize, changes);
        }
    }
}
