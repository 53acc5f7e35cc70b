//! jconvolver, and fconvolver for files. Everything counts from 1.

use soundzone_signal::{error::Result, filters::Filters};

use super::export::{Export, check_limit, paths, wav_name};

const MAX_CHANNELS: usize = 64;
const MAX_TAPS: usize = 1 << 20;

pub fn export(filters: &Filters, title: &str) -> Result<Export> {
    let (inputs, outputs, taps) = (filters.inputs(), filters.loudspeakers(), filters.taps());
    check_limit("jconvolver", "inputs", inputs, MAX_CHANNELS)?;
    check_limit("jconvolver", "loudspeakers", outputs, MAX_CHANNELS)?;
    check_limit("jconvolver", "taps", taps, MAX_TAPS)?;
    let mut text = format!(
        "# {title}\n# Run JACK at {} Hz. For no added delay, make the partition size its period.\n\n\
         # inputs, outputs, partition size, longest filter, density\n/convolver/new {inputs} {outputs} 256 {taps} 1.0\n\n\
         # input, output, gain, delay, offset, length, channel, file\n",
        filters.sample_rate()
    );
    text.extend(paths(filters).map(|[input, output]| {
        format!(
            "/impulse/read {} {channel} 1 0 0 {taps} {channel} {}\n",
            input + 1,
            wav_name(input),
            channel = output + 1
        )
    }));
    Ok(Export { texts: vec![("jconvolver.conf", text)], is_raw: false, command: "jconvolver jconvolver.conf" })
}
