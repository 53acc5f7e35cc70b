//! CamillaDSP 3 and later: a mixer fans the inputs out, each path has a `Conv`, and a second mixer sums them.

use soundzone_signal::filters::Filters;

use super::export::{Export, paths, wav_name};

pub fn export(filters: &Filters, title: &str) -> Export {
    let (inputs, outputs, paths) = (filters.inputs(), filters.loudspeakers(), Vec::from_iter(paths(filters)));
    let name = |[input, output]: [usize; 2]| format!("input_{}_loudspeaker_{}", input + 1, output + 1);
    let each = |line: &dyn Fn(usize, [usize; 2]) -> String| {
        paths.iter().enumerate().map(|(channel, path)| line(channel, *path)).collect::<String>()
    };
    let convolvers = each(&|_, path| {
        format!(
            "  {}:\n    type: Conv\n    parameters: {{type: Wav, filename: {}, channel: {}}}\n",
            name(path),
            wav_name(path[0]),
            path[1]
        )
    });
    let fan_out =
        each(&|channel, [input, _]| format!("      - {{dest: {channel}, sources: [{{channel: {input}}}]}}\n"));
    let steps =
        each(&|channel, path| format!("  - {{type: Filter, channels: [{channel}], names: [{}]}}\n", name(path)));
    let sum = |output: usize| {
        let sources =
            each(&|channel, path| if path[1] == output { format!("{{channel: {channel}}}, ") } else { String::new() });
        (!sources.is_empty())
            .then(|| format!("      - {{dest: {output}, sources: [{}]}}\n", sources.trim_end_matches(", ")))
    };
    let (sums, title, width) =
        ((0..outputs).filter_map(sum).collect::<String>(), serde_json::Value::from(title), paths.len());
    let text = format!(
        "title: {title}

# Put your own devices here. The sample rate must stay that of the filters.
devices:
  samplerate: {}
  chunksize: 1024
  capture:
    type: Alsa
    channels: {inputs}
    device: \"hw:0\"
  playback:
    type: Alsa
    channels: {outputs}
    device: \"hw:0\"

filters:
{convolvers}
mixers:
  fan_out:
    channels: {{in: {inputs}, out: {width}}}
    mapping:
{fan_out}  sum:
    channels: {{in: {width}, out: {outputs}}}
    mapping:
{sums}
pipeline:
  - {{type: Mixer, name: fan_out}}
{steps}  - {{type: Mixer, name: sum}}
",
        filters.sample_rate()
    );
    Export { texts: vec![("camilladsp.yml", text)], is_raw: false, command: "camilladsp camilladsp.yml" }
}
