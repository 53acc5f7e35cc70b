//! VST3's audio thread, and its setup.

use vst3::Steinberg::{Vst::*, *};

use super::{Plugin, guarded, player::Player};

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
