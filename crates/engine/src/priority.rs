//! Real-time scheduling for the threads that make sound.
#![allow(unsafe_code)]

/// Below the 50 that Linux gives interrupt threads, since the sound card's must come first.
#[cfg(unix)]
const PRIORITY: i32 = 40;

/// Raises the calling thread, and says whether it now runs in real time. It neither allocates nor
/// waits. A thread that its audio server has raised already is left alone.
#[cfg(unix)]
pub fn raise() -> bool {
    // SAFETY: `sched_param` is plain numbers, and each call gets this thread and live locals.
    unsafe {
        let (thread, mut policy, mut parameters) = (libc::pthread_self(), 0, std::mem::zeroed::<libc::sched_param>());
        // Linux adds flags above the policy's own bits.
        if libc::pthread_getschedparam(thread, &raw mut policy, &raw mut parameters) == 0
            && [libc::SCHED_FIFO, libc::SCHED_RR].contains(&(policy & 0xFF))
        {
            return true;
        }
        // A user's limit may allow only a lower priority.
        [PRIORITY, PRIORITY / 2, PRIORITY / 4, 1].into_iter().any(|priority| {
            parameters.sched_priority = priority;
            libc::pthread_setschedparam(thread, libc::SCHED_FIFO, &raw const parameters) == 0
        })
    }
}

/// Raises the calling thread, and says whether that worked.
#[cfg(windows)]
pub fn raise() -> bool {
    const TIME_CRITICAL: i32 = 15;
    #[link(name = "kernel32")]
    unsafe extern "system" {
        fn GetCurrentThread() -> *mut std::ffi::c_void;
        fn SetThreadPriority(thread: *mut std::ffi::c_void, priority: i32) -> i32;
    }
    // SAFETY: these are the types in processthreadsapi.h, and the handle stands for the calling thread.
    unsafe { SetThreadPriority(GetCurrentThread(), TIME_CRITICAL) != 0 }
}

#[cfg(not(any(unix, windows)))]
pub fn raise() -> bool {
    false
}

/// A design fills every core, and an audio thread may have no real-time priority.
pub fn yield_to_audio() {
    // On Linux this sets the calling thread alone. If it fails, the design still runs.
    #[cfg(target_os = "linux")]
    let _ = rustix::process::nice(19);
}
