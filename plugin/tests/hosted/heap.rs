//! Counts one thread's calls to the C allocator. A Rust allocator here would not see the loaded plugin's.

use std::{cell::Cell, ffi::c_void};

thread_local!(static CALLS: Cell<u64> = const { Cell::new(0) });

macro_rules! counted {
    ($($name:ident = $real:ident($($argument:ident: $kind:ty),*) -> $result:ty;)*) => {$(
        #[unsafe(no_mangle)]
        unsafe extern "C" fn $name($($argument: $kind),*) -> $result {
            unsafe extern "C" {
                fn $real($($argument: $kind),*) -> $result;
            }
            CALLS.set(CALLS.get() + 1);
            // SAFETY: the call goes on to glibc's own function, unchanged.
            unsafe { $real($($argument),*) }
        }
    )*};
}

counted! {
    malloc = __libc_malloc(size: usize) -> *mut c_void;
    calloc = __libc_calloc(count: usize, size: usize) -> *mut c_void;
    realloc = __libc_realloc(pointer: *mut c_void, size: usize) -> *mut c_void;
    free = __libc_free(pointer: *mut c_void) -> ();
}

pub fn heap_calls(work: impl FnOnce()) -> u64 {
    let before = CALLS.get();
    work();
    CALLS.get() - before
}
