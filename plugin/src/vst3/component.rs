//! Buses, activation and state.

use vst3::{
    ComRef,
    Steinberg::{Vst::*, *},
};

use super::{Plugin, guarded, player::Player, wide};

const STREAM_BYTES: usize = 1 << 16;

impl IPluginBaseTrait for Plugin {
    unsafe fn initialize(&self, _: *mut FUnknown) -> tresult {
        kResultOk
    }

    unsafe fn terminate(&self) -> tresult {
        let handler = self.link.main().handler.take();
        drop(handler);
        kResultOk
    }
}

impl IComponentTrait for Plugin {
    unsafe fn getControllerClassId(&self, _: *mut TUID) -> tresult {
        kNotImplemented
    }

    unsafe fn setIoMode(&self, _: IoMode) -> tresult {
        kNotImplemented
    }

    unsafe fn getBusCount(&self, media: MediaType, _: BusDirection) -> i32 {
        (media == MediaTypes_::kAudio as MediaType).into()
    }

    unsafe fn getBusInfo(
        &self,
        mediaType: MediaType,
        direction: BusDirection,
        index: i32,
        bus: *mut BusInfo,
    ) -> tresult {
        guarded(|| {
            (mediaType == MediaTypes_::kAudio as MediaType && index == 0).then_some(())?;
            let info = BusInfo {
                mediaType,
                direction,
                channelCount: *self.link.main().format.channels.get(direction as usize)? as i32,
                name: wide(["Programs", "Loudspeakers"][direction as usize]),
                busType: BusTypes_::kMain as BusType,
                flags: BusInfo_::BusFlags_::kDefaultActive as u32,
            };
            // SAFETY: the host's pointer.
            (!bus.is_null()).then(|| unsafe { bus.write(info) })
        })
    }

    unsafe fn getRoutingInfo(&self, _: *mut RoutingInfo, _: *mut RoutingInfo) -> tresult {
        kNotImplemented
    }

    unsafe fn activateBus(&self, _: MediaType, _: BusDirection, index: i32, _: TBool) -> tresult {
        if index == 0 { kResultOk } else { kInvalidArgument }
    }

    unsafe fn setActive(&self, is_active: TBool) -> tresult {
        guarded(|| {
            let (rack, format) = (&self.link.rack, self.link.main().format);
            self.player.take();
            self.link.main().is_active = is_active != 0;
            if is_active == 0 {
                return Some(rack.deactivate());
            }
            let processor = rack.activate(format).ok()?;
            self.player.store(Some(Box::new(Player::new(processor))));
            // The host asks for the latency next.
            self.link.main().latency = rack.latency();
            Some(self.link.report())
        })
    }

    unsafe fn setState(&self, stream: *mut IBStream) -> tresult {
        // SAFETY: the host's stream, which writes at most as many bytes as it is told.
        guarded(|| unsafe {
            let (stream, mut bytes, mut part) = (ComRef::from_raw(stream)?, Vec::new(), vec![0u8; STREAM_BYTES]);
            loop {
                let mut read = 0;
                stream.read(part.as_mut_ptr().cast(), STREAM_BYTES as i32, &mut read);
                let Some(read @ 1..) = usize::try_from(read).ok() else { break };
                bytes.extend(part.get(..read)?);
            }
            let result = self.link.rack.restore(&bytes).ok().map(|()| self.link.show_values());
            self.link.report();
            result
        })
    }

    unsafe fn getState(&self, stream: *mut IBStream) -> tresult {
        // SAFETY: the host's stream, which only reads the bytes.
        guarded(|| unsafe {
            let (stream, bytes) = (ComRef::from_raw(stream)?, self.link.rack.save());
            let mut rest = &bytes[..];
            while !rest.is_empty() {
                let mut written = 0;
                stream.write(rest.as_ptr().cast_mut().cast(), rest.len().min(STREAM_BYTES) as i32, &mut written);
                rest = rest.get(usize::try_from(written).ok().filter(|written| *written > 0)?..)?;
            }
            Some(())
        })
    }
}
