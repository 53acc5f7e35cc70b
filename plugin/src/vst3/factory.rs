//! The library's entry points.

use std::ffi::{c_char, c_void};

use vst3::{Class, ComWrapper, Steinberg::*, uid};

use super::{Plugin, fixed, give, guarded};
use crate::{NAME, VERSION};

/// Projects find the plugin by this, so it never changes.
const CLASS: TUID = uid(0x7A5C_19E4, 0x83D6_4B2F, 0x9E01_C7A8, 0x52F3_6DB0);
const CATEGORY: &str = "Audio Module Class";
const MANY: i32 = PClassInfo_::ClassCardinality_::kManyInstances as i32;

struct Factory;

fn narrow<const N: usize>(text: &str) -> [c_char; N] {
    fixed(text.bytes().map(|byte| byte as c_char))
}

impl Class for Factory {
    type Interfaces = (IPluginFactory2,);
}

impl IPluginFactoryTrait for Factory {
    unsafe fn getFactoryInfo(&self, info: *mut PFactoryInfo) -> tresult {
        // SAFETY: the host's pointer.
        unsafe { give(info, Some(PFactoryInfo { vendor: narrow(NAME), url: narrow(""), email: narrow(""), flags: 0 })) }
    }

    unsafe fn countClasses(&self) -> i32 {
        1
    }

    unsafe fn getClassInfo(&self, index: i32, info: *mut PClassInfo) -> tresult {
        let class = PClassInfo { cid: CLASS, cardinality: MANY, category: narrow(CATEGORY), name: narrow(NAME) };
        // SAFETY: the host's pointer.
        unsafe { give(info, (index == 0).then_some(class)) }
    }

    unsafe fn createInstance(&self, class: FIDString, interface: FIDString, object: *mut *mut c_void) -> tresult {
        // SAFETY: both ids are 16 bytes, and the query counts the reference that it writes.
        guarded(|| unsafe {
            *object.as_mut()? = std::ptr::null_mut();
            (class.cast::<TUID>().as_ref()? == &CLASS).then_some(())?;
            let plugin = ComWrapper::new(Plugin::new()?).to_com_ptr::<FUnknown>()?;
            (((*(*plugin.as_ptr()).vtbl).queryInterface)(plugin.as_ptr(), interface.cast(), object) == kResultOk)
                .then_some(())
        })
    }
}

impl IPluginFactory2Trait for Factory {
    unsafe fn getClassInfo2(&self, index: i32, info: *mut PClassInfo2) -> tresult {
        let class = PClassInfo2 {
            cid: CLASS,
            cardinality: MANY,
            category: narrow(CATEGORY),
            name: narrow(NAME),
            classFlags: 0,
            subCategories: narrow("Fx|Spatial"),
            vendor: narrow(NAME),
            version: narrow(VERSION),
            sdkVersion: narrow("VST 3.8.0"),
        };
        // SAFETY: the host's pointer.
        unsafe { give(info, (index == 0).then_some(class)) }
    }
}

#[unsafe(no_mangle)]
extern "system" fn GetPluginFactory() -> *mut IPluginFactory {
    ComWrapper::new(Factory).to_com_ptr::<IPluginFactory>().map_or(std::ptr::null_mut(), |factory| factory.into_raw())
}

/// Hosts require these, and there is nothing to set up.
macro_rules! entry_points {
    ($($system:literal: $name:ident($($argument:ty)?)),*) => {$(
        #[cfg(target_os = $system)]
        #[unsafe(no_mangle)]
        extern "system" fn $name($(_: $argument)?) -> bool {
            true
        }
    )*};
}

entry_points!(
    "linux": ModuleEntry(*mut c_void), "linux": ModuleExit(),
    "macos": bundleEntry(*mut c_void), "macos": bundleExit(),
    "windows": InitDll(), "windows": ExitDll()
);
