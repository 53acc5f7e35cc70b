//! The same file as VST3.
#![allow(non_snake_case)]

use std::{
    cell::RefCell,
    ffi::c_void,
    io::{Cursor, Read, Write},
};

use ::vst3::{
    Class, ComPtr, ComWrapper, Interface,
    Steinberg::{Vst::*, *},
};

use crate::*;

struct Stream(RefCell<Cursor<Vec<u8>>>);

impl Class for Stream {
    type Interfaces = (IBStream,);
}

impl IBStreamTrait for Stream {
    unsafe fn read(&self, buffer: *mut c_void, length: i32, done: *mut i32) -> tresult {
        // SAFETY: the plugin's buffer. A host may give less than was asked for.
        unsafe {
            *done = self
                .0
                .borrow_mut()
                .read(std::slice::from_raw_parts_mut(buffer.cast(), length.min(999) as usize))
                .unwrap() as i32
        };
        kResultOk
    }
    unsafe fn write(&self, buffer: *mut c_void, length: i32, done: *mut i32) -> tresult {
        // SAFETY: as above.
        unsafe {
            *done =
                self.0.borrow_mut().write(std::slice::from_raw_parts(buffer.cast(), length.min(999) as usize)).unwrap()
                    as i32
        };
        kResultOk
    }
    unsafe fn seek(&self, _: i64, _: i32, _: *mut i64) -> tresult {
        kNotImplemented
    }
    unsafe fn tell(&self, _: *mut i64) -> tresult {
        kNotImplemented
    }
}

/// The master gain falls to silence from this frame.
struct Mute(i32);
struct Changes(ComPtr<IParamValueQueue>);

impl Class for Mute {
    type Interfaces = (IParamValueQueue,);
}

impl Class for Changes {
    type Interfaces = (IParameterChanges,);
}

impl IParamValueQueueTrait for Mute {
    unsafe fn getParameterId(&self) -> ParamID {
        MASTER
    }
    unsafe fn getPointCount(&self) -> i32 {
        1
    }
    unsafe fn getPoint(&self, _: i32, frame: *mut i32, value: *mut f64) -> tresult {
        // SAFETY: the plugin's pointers.
        unsafe { (*frame, *value) = (self.0, 0.0) };
        kResultOk
    }
    unsafe fn addPoint(&self, _: i32, _: f64, _: *mut i32) -> tresult {
        kNotImplemented
    }
}

impl IParameterChangesTrait for Changes {
    unsafe fn getParameterCount(&self) -> i32 {
        1
    }
    unsafe fn getParameterData(&self, _: i32) -> *mut IParamValueQueue {
        self.0.as_ptr()
    }
    unsafe fn addParameterData(&self, _: *const ParamID, _: *mut i32) -> *mut IParamValueQueue {
        std::ptr::null_mut()
    }
}

#[test]
fn as_vst3_it_plays_the_same_state_on_64_channels() {
    let (filters, input) = (random_filters(192, 64, 64, 20), noise(193, 64 * 1500));
    let state = with_filters([64, 64], &[&filters]).save();
    let stream = |bytes: Vec<u8>| ComWrapper::new(Stream(Cursor::new(bytes).into()));
    let mut rows: Vec<Vec<f32>> =
        (0..64).map(|channel| input[channel..].iter().step_by(64).copied().collect()).collect();
    let mut table: Vec<*mut f32> = rows.iter_mut().map(|row| row.as_mut_ptr()).collect();
    // SAFETY: the calls are VST3's, in its order, on memory that outlives them.
    unsafe {
        let library = libloading::Library::new(host::library()).unwrap();
        let factory = library.get::<extern "system" fn() -> *mut IPluginFactory>(b"GetPluginFactory").unwrap()();
        let (factory, mut class, mut object) =
            (ComPtr::from_raw(factory).unwrap(), std::mem::zeroed(), std::ptr::null_mut());
        factory.getClassInfo(0, &mut class);
        assert_eq!(factory.createInstance(class.cid.as_ptr(), IComponent::IID.as_ptr().cast(), &mut object), kResultOk);
        let component = ComPtr::<IComponent>::from_raw(object.cast()).unwrap();
        let (processor, controller) =
            (component.cast::<IAudioProcessor>().unwrap(), component.cast::<IEditController>().unwrap());
        let [good, bad, saved] = [state.clone(), state[..99].into(), Vec::new()].map(stream);
        let pointer = |stream: &ComWrapper<Stream>| stream.as_com_ref::<IBStream>().unwrap().as_ptr();
        assert_eq!([&good, &bad].map(|stream| component.setState(pointer(stream))), [kResultOk, kResultFalse]);
        component.getState(pointer(&saved));
        assert!(*saved.0.borrow().get_ref() == state);
        assert_eq!(controller.normalizedParamToPlain(PRESET, controller.plainParamToNormalized(PRESET, 17.0)), 17.0);

        processor.setupProcessing(&mut ProcessSetup {
            processMode: 0,
            symbolicSampleSize: 0,
            maxSamplesPerBlock: 1500,
            sampleRate: 48e3,
        });
        assert_eq!(
            (component.setActive(1), processor.setProcessing(1), processor.getTailSamples()),
            (kResultOk, kResultOk, 19)
        );
        let changes = ComWrapper::new(Changes(ComWrapper::new(Mute(400)).to_com_ptr().unwrap()));
        let mut bus = AudioBusBuffers {
            numChannels: 64,
            silenceFlags: 0,
            __field0: AudioBusBuffers__type0 { channelBuffers32: table.as_mut_ptr() },
        };
        let mut data = ProcessData {
            numSamples: 1500,
            numInputs: 1,
            numOutputs: 1,
            inputs: &raw mut bus,
            outputs: &raw mut bus,
            inputParameterChanges: changes.as_com_ref::<IParameterChanges>().unwrap().as_ptr(),
            ..std::mem::zeroed()
        };
        assert_eq!(heap::heap_calls(|| assert_eq!(processor.process(&mut data), kResultOk)), 0);
        component.setActive(0);
    }
    let (output, exact) =
        ((0..64 * 1500).map(|index| rows[index % 64][index / 64]).collect::<Vec<f32>>(), convolve(&filters, &input));
    assert!(error_db(&output[..64 * 400], &exact) < -120.0 && error_db(&output[..64 * 401], &exact) > -100.0);
    assert_eq!(energy(&output[64 * 1360..]), 0.0);
}
