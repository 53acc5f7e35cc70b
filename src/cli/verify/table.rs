//! An outcome, for the terminal.

use soundzone_design::diagnosis::{Contrast, OctaveContrast, ProgramContrast};

use super::outcome::Outcome;

pub fn text(outcome: &Outcome) -> String {
    let mut lines = Vec::from_iter(outcome.seats.iter().map(|seat| seat.text.clone()));
    lines.extend(outcome.programs.iter().enumerate().map(|(index, own)| program(index, own)));
    lines.push(String::new());
    let octaves = outcome.programs.iter().flat_map(|program| &program.octaves);
    if octaves.map(|octave| octave.contrast).any(|own| own.limited_by_noise || own.measured.is_none()) {
        lines.push("Noise limits the figures that are marked >, and hides those that are marked -.".into());
    }
    lines.extend(outcome.remarks.iter().map(|remark| format!("Note: {}", remark.text)));
    lines.extend(outcome.causes.iter().map(|cause| format!("Fault: {}", cause.text)));
    if outcome.causes.is_empty() {
        lines.push("No fault was found.".into());
    }
    lines.join("\n")
}

fn program(index: usize, program: &ProgramContrast) -> String {
    let row = |label: &str, cell: fn(&OctaveContrast) -> String| {
        format!(
            "\n  {label:12}{}",
            String::from_iter(program.octaves.iter().map(|octave| format!("{:>7}", cell(octave))))
        )
    };
    format!(
        "\nProgram {}, for {}: speech contrast {} dB measured, {:.1} dB predicted{}{}{}",
        index + 1,
        program.zone,
        measured(&program.speech),
        program.speech.predicted,
        row("octave, Hz", |octave| format!("{:.0}", octave.hz)),
        row("measured", |octave| measured(&octave.contrast)),
        row("predicted", |octave| format!("{:.1}", octave.contrast.predicted)),
    )
}

fn measured(contrast: &Contrast) -> String {
    contrast.measured.map_or("-".into(), |db| format!("{}{db:.1}", if contrast.limited_by_noise { ">" } else { "" }))
}
