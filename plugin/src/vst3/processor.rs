//! VST3's audio thread, and its setup.

use soundzone_player::rack::{Change, PARAMETERS, Parameter, Processor};
use vst3::{
    ComRef,
    Steinberg::{Vst::*, *},
};

use super::{Plugin, guarded, plain};
use crate::buffers::{self, NO_BUS};

/// Of one parameter in one call. Beyond that, points are skipped evenly.
const MAX_POINTS: usize = 256;

pub struct Player {
    processor: Processor,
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

    unsafe fn process(&mut self, data: &ProcessData) {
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

impl Plugin {
    fn with_player(&self, work: impl FnOnce(&mut Player)) -> tresult {
        let Some(mut player) = self.player.take() else { return kNotInitialized };
        let result = guarded(|| Some(work(&mut player)));
        self.player.store(Some(player));
        result
    }
}

impl IAudioProcessorTrait for Plugin {
    unsafe fn setBusArrangements(
        &self,
        inputs: *mut SpeakerArrangement,
        ins: i32,
        outputs: *mut SpeakerArrangement,
        outs: i32,
    ) -> tresult {
        guarded(|| {
            let mut main = self.link.main();
            ((ins, outs) == (1, 1) && !main.is_active).then_some(())?;
            // SAFETY: the host's pointers, to one arrangement each.
            let arrangements = unsafe { [*inputs.as_ref()?, *outputs.as_ref()?] };
            (!arrangements.contains(&0)).then_some(())?;
            (main.arrangements, main.format.channels) =
                (arrangements, arrangements.map(|bits| bits.count_ones() as usize));
            Some(())
        })
    }

    unsafe fn getBusArrangement(&self, direction: BusDirection, index: i32, place: *mut SpeakerArrangement) -> tresult {
        let arrangement = self.link.main().arrangements.get(direction as usize).copied().filter(|_| index == 0);
        // SAFETY: the host's pointer.
        unsafe { super::give(place, arrangement) }
    }

    unsafe fn canProcessSampleSize(&self, size: i32) -> tresult {
        if size == SymbolicSampleSizes_::kSample32 as i32 { kResultTrue } else { kResultFalse }
    }

    unsafe fn getLatencySamples(&self) -> u32 {
        self.link.main().latency as u32
    }

    unsafe fn setupProcessing(&self, setup: *mut ProcessSetup) -> tresult {
        guarded(|| {
            // SAFETY: the host's pointer.
            let setup = unsafe { setup.as_ref() }
                .filter(|setup| setup.symbolicSampleSize == SymbolicSampleSizes_::kSample32 as i32)?;
            self.link.rack.controls().set_offline(setup.processMode == ProcessModes_::kOffline as i32);
            let format = &mut self.link.main().format;
            (format.sample_rate, format.max_frames) = (setup.sampleRate, setup.maxSamplesPerBlock.max(1) as usize);
            Some(())
        })
    }

    unsafe fn setProcessing(&self, _: TBool) -> tresult {
        self.with_player(|player| player.processor.reset())
    }

    unsafe fn process(&self, data: *mut ProcessData) -> tresult {
        // SAFETY: the host's pointer.
        let data =
            unsafe { data.as_ref() }.filter(|data| data.symbolicSampleSize == SymbolicSampleSizes_::kSample32 as i32);
        let Some(data) = data else { return kInvalidArgument };
        self.link.rack.controls().set_offline(data.processMode == ProcessModes_::kOffline as i32);
        // SAFETY: it is this call's data.
        self.with_player(|player| unsafe { player.process(data) })
    }

    unsafe fn getTailSamples(&self) -> u32 {
        self.link.rack.controls().tail() as u32
    }
}

impl IProcessContextRequirementsTrait for Plugin {
    unsafe fn getProcessContextRequirements(&self) -> u32 {
        0
    }
}
