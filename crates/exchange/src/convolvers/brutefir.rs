//! BruteFIR, on JACK. It reads one raw file for each filter, from the folder that it is started in.

use soundzone_signal::{error::Result, filters::Filters};

use super::export::{Export, check_limit, paths, raw_name};

/// BruteFIR takes this many filters, and this many channels each way.
const MOST: usize = 256;
/// A power of two, and at least JACK's period.
const PARTITION: usize = 1024;

/// Without its defaults file, BruteFIR needs every one of these.
const GENERAL: &str = "float_bits: 32;
overflow_warnings: true;
show_progress: false;
max_dither_table_size: 0;
allow_poll_mode: false;
modules_path: \".\";
monitor_rate: false;
powersave: false;
lock_memory: true;
sdf_length: -1;
convolver_config: \"~/.brutefir_convolver\";
";

pub fn export(filters: &Filters, title: &str) -> Result<Export> {
    check_limit("BruteFIR", "filters", paths(filters).count(), MOST)?;
    check_limit("BruteFIR", "inputs", filters.inputs(), MOST)?;
    check_limit("BruteFIR", "loudspeakers", filters.loudspeakers(), MOST)?;
    let mut text = format!(
        "# {title}\n# Start BruteFIR in this folder.\n\nsampling_rate: {};\nfilter_length: {PARTITION},{};\n{GENERAL}\n",
        filters.sample_rate(),
        filters.taps().div_ceil(PARTITION)
    );
    for (side, channels) in [("input", filters.inputs()), ("output", filters.loudspeakers())] {
        let names = (1..=channels).map(|number| format!("\"{side}-{number}\"")).collect::<Vec<String>>().join(", ");
        text += &format!(
            "{side} {names} {{\n    device: \"jack\" {{ }};\n    sample: \"AUTO\";\n    channels: {channels};\n}};\n\n"
        );
    }
    for path @ [input, output] in paths(filters) {
        let (file, input, output) = (raw_name(path), input + 1, output + 1);
        text += &format!(
            "coeff \"{input}-{output}\" {{ filename: \"{file}\"; format: \"FLOAT_LE\"; }};\n\
             filter \"{input}-{output}\" {{ from_inputs: \"input-{input}\"; to_outputs: \"output-{output}\"; coeff: \"{input}-{output}\"; }};\n"
        );
    }
    Ok(Export { texts: vec![("brutefir.conf", text)], is_raw: true, command: "brutefir -nodefault brutefir.conf" })
}
