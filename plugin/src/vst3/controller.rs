//! VST3's parameters.

use std::{ffi::CStr, sync::Arc};

use soundzone_player::rack::{PARAMETERS, Parameter};
use vst3::{
    ComRef, ComWrapper,
    Steinberg::{
        Vst::{ParameterInfo_::ParameterFlags_, *},
        *,
    },
};

use super::{
    Plugin, give, guarded,
    scale::{normalised, plain},
    view::View,
    wide,
};

impl IEditControllerTrait for Plugin {
    /// It is its own component, so it has the state already.
    unsafe fn setComponentState(&self, _: *mut IBStream) -> tresult {
        kResultOk
    }

    unsafe fn setState(&self, _: *mut IBStream) -> tresult {
        kResultOk
    }

    unsafe fn getState(&self, _: *mut IBStream) -> tresult {
        kResultOk
    }

    unsafe fn getParameterCount(&self) -> i32 {
        PARAMETERS as i32
    }

    unsafe fn getParameterInfo(&self, index: i32, place: *mut ParameterInfo) -> tresult {
        let info = Parameter::from_id(index as u32).map(|parameter| ParameterInfo {
            id: index as ParamID,
            title: wide(&parameter.name()),
            shortTitle: wide(&parameter.name()),
            units: wide(""),
            stepCount: if parameter.is_stepped() { (parameter.range()[1] - parameter.range()[0]) as i32 } else { 0 },
            defaultNormalizedValue: normalised(parameter, parameter.default_value()),
            unitId: 0,
            flags: (ParameterFlags_::kCanAutomate
                | if parameter == Parameter::Bypass { ParameterFlags_::kIsBypass } else { 0 })
                as i32,
        });
        // SAFETY: the host's pointer.
        unsafe { give(place, info) }
    }

    unsafe fn getParamStringByValue(&self, id: ParamID, share: f64, place: *mut String128) -> tresult {
        let text =
            Parameter::from_id(id).map(|parameter| wide(&self.link.rack.text(parameter, plain(parameter, share))));
        // SAFETY: the host's pointer.
        unsafe { give(place, text) }
    }

    unsafe fn getParamValueByString(&self, id: ParamID, text: *mut TChar, place: *mut f64) -> tresult {
        // SAFETY: the host's pointers, and its text ends with a zero.
        guarded(|| unsafe {
            let (parameter, text) = (Parameter::from_id(id)?, std::ptr::NonNull::new(text)?);
            let units: Vec<u16> =
                (0..128).map(|index| text.add(index).read() as u16).take_while(|unit| *unit != 0).collect();
            let share = normalised(parameter, parameter.parse(&String::from_utf16_lossy(&units))?);
            (give(place, Some(share)) == kResultOk).then_some(())
        })
    }

    unsafe fn normalizedParamToPlain(&self, id: ParamID, share: f64) -> f64 {
        Parameter::from_id(id).map_or(0.0, |parameter| plain(parameter, share))
    }

    unsafe fn plainParamToNormalized(&self, id: ParamID, value: f64) -> f64 {
        Parameter::from_id(id).map_or(0.0, |parameter| normalised(parameter, value))
    }

    unsafe fn getParamNormalized(&self, id: ParamID) -> f64 {
        self.link.main().shown.get(id as usize).copied().unwrap_or(0.0)
    }

    unsafe fn setParamNormalized(&self, id: ParamID, share: f64) -> tresult {
        let (Some(parameter), mut main) = (Parameter::from_id(id), self.link.main()) else { return kInvalidArgument };
        main.shown[parameter.id()] = share.clamp(0.0, 1.0);
        if !main.is_active {
            self.link.rack.controls().set(parameter, plain(parameter, share));
        }
        kResultOk
    }

    unsafe fn setComponentHandler(&self, handler: *mut IComponentHandler) -> tresult {
        // SAFETY: the host's pointer, which is counted here.
        let handler = unsafe { ComRef::from_raw(handler) }.map(|handler| handler.to_com_ptr());
        let old = std::mem::replace(&mut self.link.main().handler, handler);
        drop(old);
        kResultOk
    }

    unsafe fn createView(&self, name: FIDString) -> *mut IPlugView {
        // SAFETY: the host's text, which ends with a zero.
        let is_editor = !name.is_null() && unsafe { CStr::from_ptr(name) } == c"editor";
        let view = is_editor.then(|| ComWrapper::new(View::new(Arc::clone(&self.link))).to_com_ptr::<IPlugView>());
        view.flatten().map_or(std::ptr::null_mut(), |view| view.into_raw())
    }
}
