//! State that the first release saved.

use std::{fs, path::Path};

use soundzone::Filters;

use super::{BYPASS, PRESET, host::Host, signals::error_db};

#[test]
fn released_state_sounds_as_it_did() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/released/format-1");
    let frames = |name: &str| -> Vec<f32> {
        let rows = Filters::load(folder.join(name), Some(1)).unwrap();
        (0..3 * rows.taps()).map(|index| rows.filter(0, index % 3)[index / 3]).collect()
    };
    for (engine, latency) in [("convolution", 40), ("wola", 312)] {
        let mut host = Host::new([3, 3]);
        assert!(host.restore(&fs::read(folder.join(format!("plugin/{engine}.state"))).unwrap()));
        host.activate(8e3, 2000);
        // It starts on the saved preset and gains, and then visits every slot and the bypass.
        let (mix, mut output) = (frames("mix.wav"), Vec::new());
        output.extend(host.play(&mix[..3 * 700], &[]));
        for (span, parameter, value) in
            [(700..1600, PRESET, 1.0), (1600..2500, PRESET, 3.0), (2500..3300, PRESET, 1.0), (3300..4096, BYPASS, 1.0)]
        {
            output.extend(host.play(&mix[3 * span.start..3 * span.end], &[(0, parameter, value)]));
        }
        let then: Vec<f64> = frames(&format!("plugin/{engine}-output.wav")).into_iter().map(f64::from).collect();
        assert!(error_db(&output, &then) < -100.0 && host.latency() == latency, "{engine}");
    }
}
