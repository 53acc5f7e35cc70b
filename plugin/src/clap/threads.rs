//! What all of a CLAP host's threads share, and what its main thread has alone.

use std::{
    cell::{Cell, RefCell},
    ffi::CString,
    sync::Arc,
};

use clack_extensions::{
    log::{HostLog, LogSeverity},
    params::{HostParams, ParamRescanFlags},
    state::HostState,
};
use clack_plugin::prelude::*;
use soundzone_player::rack::Rack;

use crate::window::Window;

pub struct Shared(pub Arc<Rack>);

pub struct Main<'a> {
    pub host: HostMainThreadHandle<'a>,
    pub rack: &'a Arc<Rack>,
    /// Inputs and outputs.
    pub channels: Cell<[usize; 2]>,
    /// What the host was told. It may change only during activation.
    pub latency: Cell<usize>,
    /// Until a restart has been asked for.
    pub is_active: Cell<bool>,
    pub window: RefCell<Option<Window>>,
}

impl PluginShared<'_> for Shared {}

impl<'a> PluginMainThread<'a, Shared> for Main<'a> {
    fn on_main_thread(&self) {
        let news = self.rack.take_news();
        for message in news.messages.iter().map(|message| c_string(message)) {
            self.host.get_extension::<HostLog>().inspect(|log| log.log(&self.host, LogSeverity::Warning, &message));
        }
        if news.is_dirty {
            self.host.get_extension::<HostState>().inspect(|state| state.mark_dirty(&self.host));
            self.rescan(ParamRescanFlags::TEXT);
        }
        if self.rack.controls().has_edits() {
            self.host.get_extension::<HostParams>().inspect(|parameters| parameters.request_flush(&self.host));
        }
        if self.rack.latency() != self.latency.get() && self.is_active.replace(false) {
            self.host.request_restart();
        }
    }
}

impl Main<'_> {
    pub fn rescan(&self, flags: ParamRescanFlags) {
        self.host.get_extension::<HostParams>().inspect(|parameters| parameters.rescan(&self.host, flags));
    }
}

pub fn c_string(text: &str) -> CString {
    CString::new(text.replace('\0', " ")).unwrap_or_default()
}
