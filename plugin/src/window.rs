//! The panel, inside a window of the host's.
#![allow(unsafe_code)]

use std::{ffi::c_void, num::NonZero, ptr::NonNull, sync::Arc};

use egui_baseview::{
    EguiWindow, EguiWindowSettings,
    baseview::{self, dpi::LogicalSize},
};
use raw_window_handle::{AppKitWindowHandle, RawWindowHandle, Win32WindowHandle, WindowHandle, XcbWindowHandle};
use soundzone_player::rack::Rack;

use crate::panel::Panel;

const SIZE: [u32; 2] = [620, 520];

/// Dropping it closes the window, and ends its thread.
pub struct Window(pub baseview::Window);

impl Window {
    /// `after_frame` runs on the window's thread, which beyond X11 is the main one.
    ///
    /// # Safety
    ///
    /// `parent` is this system's kind of window, and outlives the result.
    pub unsafe fn open(parent: *mut c_void, rack: Arc<Rack>, after_frame: impl Fn() + Send + 'static) -> Option<Self> {
        let raw: RawWindowHandle = if cfg!(target_os = "macos") {
            AppKitWindowHandle::new(NonNull::new(parent)?).into()
        } else if cfg!(windows) {
            Win32WindowHandle::new(NonZero::new(parent as isize)?).into()
        } else {
            XcbWindowHandle::new(NonZero::new(parent as usize as u32)?).into()
        };
        // SAFETY: the caller's promise.
        let parent = unsafe { WindowHandle::borrow_raw(raw) };
        let size = LogicalSize::<f64>::new(SIZE[0].into(), SIZE[1].into());
        let settings = EguiWindowSettings::new().with_title(crate::NAME).with_size(size).with_resizable(false);
        let window = EguiWindow::create(settings.with_parent(&parent), Panel::new(rack, Box::new(after_frame))).ok()?;
        window.show().ok().map(|()| Self(window))
    }

    /// In the units that hosts use here. Only an open window knows the screen's scale.
    pub fn size(window: Option<&Self>) -> [u32; 2] {
        let pixels = window.filter(|_| !cfg!(target_os = "macos")).map(|window| window.0.size().physical);
        pixels.map_or(SIZE, |pixels| [pixels.width, pixels.height])
    }
}
