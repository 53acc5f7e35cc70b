//! The rate and the block that PipeWire's graph really runs at. A client that is not active is told its defaults.

use std::{
    ffi::{CStr, c_char},
    sync::Arc,
    thread,
    time::{Duration, Instant},
};

use jack::{AudioOut, Client, ClientOptions, Control, ProcessScope, contrib::ClosureProcessHandler};
use soundzone_player::meters::Counter;

/// A card that was idle takes a few cycles to start, and to bring the graph to its rate.
const SETTLING_CYCLES: u64 = 6;
const LEAST_TIME: Duration = Duration::from_millis(150);
const TIMEOUT: Duration = Duration::from_secs(2);

#[allow(unsafe_code)]
pub fn is_pipewire() -> bool {
    // SAFETY: this is the function's type in jack/jack.h, and it gives a static C string.
    jack::jack_sys::library().is_ok_and(|library| unsafe {
        let version = library.get::<unsafe extern "C" fn() -> *const c_char>(b"jack_get_version_string\0");
        version.is_ok_and(|version| {
            !version().is_null() && CStr::from_ptr(version()).to_string_lossy().contains("PipeWire")
        })
    })
}

/// Plays silence to `port` for a moment, since the card that a client plays to decides its rate.
pub fn observe(name: &str, port: Option<&str>) -> Option<(u32, usize)> {
    let (client, _) = Client::new(&format!("{name}_probe"), ClientOptions::NO_START_SERVER).ok()?;
    let mut output = client.register_port("silence", AudioOut::default()).ok()?;
    let (own, [cycles, block]) = (output.name().ok()?, [(); 2].map(|()| Arc::new(Counter::default())));
    let counters = [&cycles, &block].map(Arc::clone);
    let process = move |_: &Client, scope: &ProcessScope| {
        output.as_mut_slice(scope).fill(0.0);
        counters[1].set(scope.n_frames().into());
        counters[0].add(1);
        Control::Continue
    };
    let client = client.activate_async((), ClosureProcessHandler::new(process)).ok()?;
    // A port that cannot be connected is reported when the sound is.
    port.into_iter().for_each(|port| drop(client.as_client().connect_ports_by_name(&own, port)));
    let (start, before) = (Instant::now(), cycles.get());
    while start.elapsed() < LEAST_TIME || cycles.get() < before + SETTLING_CYCLES && start.elapsed() < TIMEOUT {
        thread::sleep(Duration::from_millis(5));
    }
    (block.get() > 0).then(|| (client.as_client().sample_rate(), block.get() as usize))
}
