//! The tail. Hosts may ask on the main thread, also while the plugin is inactive, and clack's own extension
//! would then reach into the audio thread's state.

use std::ffi::CStr;

use clack_plugin::{extensions::prelude::*, plugin::Plugin};
use clap_sys::ext::tail::{CLAP_EXT_TAIL, clap_plugin_tail};

use super::threads::Shared;

#[derive(Clone, Copy)]
pub struct Tail;

// SAFETY: the identifier is the tail's, and nothing is read from the pointer.
unsafe impl Extension for Tail {
    const IDENTIFIERS: &[&CStr] = &[CLAP_EXT_TAIL];
    type ExtensionSide = PluginExtensionSide;

    unsafe fn from_raw(_: RawExtension<Self::ExtensionSide>) -> Self {
        Self
    }
}

// SAFETY: the table is of the type that the identifier names.
unsafe impl<P: for<'a> Plugin<Shared<'a> = Shared>> ExtensionImplementation<P> for Tail {
    const IMPLEMENTATION: RawExtensionImplementation =
        RawExtensionImplementation::new(&clap_plugin_tail { get: Some(get::<P>) });
}

unsafe extern "C" fn get<P: for<'a> Plugin<Shared<'a> = Shared>>(plugin: *const clap_plugin) -> u32 {
    // SAFETY: the host passes this plugin, whose shared part any thread may read.
    unsafe { PluginWrapper::<P>::handle(plugin, |plugin| Ok(plugin.shared().0.controls().tail() as u32)) }.unwrap_or(0)
}
