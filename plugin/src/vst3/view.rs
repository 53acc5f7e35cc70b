//! VST3's way to a window. All of it runs on the main thread.

use std::{
    cell::RefCell,
    ffi::{CStr, c_void},
    sync::Arc,
};

use vst3::{
    Class, ComPtr, ComRef, ComWrapper,
    Steinberg::{Linux::*, *},
};

use super::{Link, give, guarded};
use crate::window::Window;

const REPORT_MS: u64 = 30;
/// There the window has a thread of its own, so the host's timer makes the reports.
const IS_X11: bool = !cfg!(any(target_os = "macos", windows));
const PLATFORM: &CStr = if IS_X11 {
    c"X11EmbedWindowID"
} else if cfg!(windows) {
    c"HWND"
} else {
    c"NSView"
};

pub struct View {
    link: Arc<Link>,
    frame: RefCell<Option<ComPtr<IPlugFrame>>>,
    window: RefCell<Option<Window>>,
    timer: RefCell<Option<Timer>>,
}

struct Reporter(Arc<Link>);

impl Class for Reporter {
    type Interfaces = (ITimerHandler,);
}

impl ITimerHandlerTrait for Reporter {
    unsafe fn onTimer(&self) {
        guarded(|| Some(self.0.report()));
    }
}

struct Timer(ComPtr<IRunLoop>, ComPtr<ITimerHandler>);

impl Timer {
    fn start(frame: &ComPtr<IPlugFrame>, link: Arc<Link>) -> Option<Self> {
        let timer = Self(frame.cast()?, ComWrapper::new(Reporter(link)).to_com_ptr()?);
        // SAFETY: both are counted, and dropping this unregisters the handler.
        unsafe { timer.0.registerTimer(timer.1.as_ptr(), REPORT_MS) };
        Some(timer)
    }
}

impl Drop for Timer {
    fn drop(&mut self) {
        // SAFETY: both are counted.
        unsafe { self.0.unregisterTimer(self.1.as_ptr()) };
    }
}

impl Class for View {
    type Interfaces = (IPlugView,);
}

impl View {
    pub fn new(link: Arc<Link>) -> Self {
        Self { link, frame: None.into(), window: None.into(), timer: None.into() }
    }

    fn rectangle(&self) -> ViewRect {
        let [right, bottom] =
            Window::size(self.window.try_borrow().ok().as_deref().and_then(Option::as_ref)).map(|side| side as i32);
        ViewRect { left: 0, top: 0, right, bottom }
    }
}

impl IPlugViewTrait for View {
    unsafe fn isPlatformTypeSupported(&self, kind: FIDString) -> tresult {
        // SAFETY: the host's text, which ends with a zero.
        if !kind.is_null() && unsafe { CStr::from_ptr(kind) } == PLATFORM { kResultTrue } else { kResultFalse }
    }

    unsafe fn attached(&self, parent: *mut c_void, kind: FIDString) -> tresult {
        // SAFETY: the parent is of this system's kind, and the host keeps it until `removed`.
        guarded(|| unsafe {
            (self.isPlatformTypeSupported(kind) == kResultTrue).then_some(())?;
            let link = Arc::clone(&self.link);
            let window = Window::open(parent, Arc::clone(&link.rack), move || _ = (!IS_X11).then(|| link.report()))?;
            self.window.replace(Some(window));
            let frame = self.frame.borrow().clone();
            self.timer.replace(frame.filter(|_| IS_X11).and_then(|frame| Timer::start(&frame, Arc::clone(&self.link))));
            Some(())
        })
    }

    unsafe fn removed(&self) -> tresult {
        guarded(|| {
            drop((self.timer.take(), self.window.take()));
            Some(self.link.report())
        })
    }

    unsafe fn onWheel(&self, _: f32) -> tresult {
        kResultFalse
    }

    unsafe fn onKeyDown(&self, _: char16, _: i16, _: i16) -> tresult {
        kResultFalse
    }

    unsafe fn onKeyUp(&self, _: char16, _: i16, _: i16) -> tresult {
        kResultFalse
    }

    unsafe fn getSize(&self, size: *mut ViewRect) -> tresult {
        // SAFETY: the host's pointer.
        unsafe { give(size, Some(self.rectangle())) }
    }

    unsafe fn onSize(&self, _: *mut ViewRect) -> tresult {
        kResultOk
    }

    unsafe fn onFocus(&self, _: TBool) -> tresult {
        kResultOk
    }

    unsafe fn setFrame(&self, frame: *mut IPlugFrame) -> tresult {
        // SAFETY: the host's pointer, which is counted here.
        guarded(|| Some(drop(self.frame.replace(unsafe { ComRef::from_raw(frame) }.map(|frame| frame.to_com_ptr())))))
    }

    unsafe fn canResize(&self) -> tresult {
        kResultFalse
    }

    unsafe fn checkSizeConstraint(&self, size: *mut ViewRect) -> tresult {
        // SAFETY: the host's pointer.
        unsafe { give(size, Some(self.rectangle())) }
    }
}
