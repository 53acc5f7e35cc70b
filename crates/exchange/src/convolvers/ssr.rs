//! The SoundScape Renderer's generic renderer: a source for each input, whose properties file is its filters.

use std::f64::consts::TAU;

use soundzone_files::text::markup;
use soundzone_signal::filters::Filters;

use super::export::{Export, wav_name};

pub fn export(filters: &Filters, title: &str) -> Export {
    let (title, rate) = (markup(title), filters.sample_rate());
    let document = |section: &str, content: String| {
        format!(
            "<?xml version=\"1.0\" encoding=\"utf-8\"?>\n<asdf>\n  <header>\n    <name>{title}</name>\n    \
             <description>Run JACK at {rate} Hz. The positions are only for the display.</description>\n  </header>\n  \
             <{section}>\n{content}  </{section}>\n</asdf>\n"
        )
    };
    let position = |index: usize, count: usize, radius: f64| {
        let (y, x) = (TAU * index as f64 / count as f64).sin_cos();
        format!("<position x=\"{:.3}\" y=\"{:.3}\"/>", radius * x, radius * y)
    };
    let sources = (0..filters.inputs()).map(|input| {
        let (number, file, position) = (input + 1, wav_name(input), position(input, filters.inputs(), 3.0));
        format!("    <source name=\"input {number}\" model=\"point\" properties_file=\"{file}\"><port>{number}</port>{position}</source>\n")
    });
    let outputs = filters.loudspeakers();
    let loudspeakers = (0..outputs).map(|index| {
        let azimuth = 180.0 + 360.0 * index as f64 / outputs as f64;
        format!(
            "    <loudspeaker>{}<orientation azimuth=\"{azimuth:.1}\"/></loudspeaker>\n",
            position(index, outputs, 1.5)
        )
    });
    let texts = vec![
        ("scene.asd", document("scene_setup", sources.collect())),
        ("setup.asd", document("reproduction_setup", loudspeakers.collect())),
        ("ssr.conf", "# The filters carry the level, so distance must not change it.\nDECAY_EXPONENT = 0\nPLAYBACK_SETUP_FILE_NAME = setup.asd\n".into()),
    ];
    Export { texts, is_raw: false, command: "ssr-generic --config=ssr.conf scene.asd" }
}
