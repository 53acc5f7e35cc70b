//! The page that `place` writes.

use soundzone_design::room::Point;
use soundzone_files::text::markup;
use soundzone_placement::{Choice, Quality};

use super::{
    dots, gallery, page,
    plot::{Plot, Series},
};

/// `contrasts` has each zone's name, and its contrast for each number of loudspeakers.
pub fn html(
    method: &str,
    summary: &str,
    (positions, choice): ([&[Point]; 2], &Choice),
    qualities: &[(f64, Quality)],
    contrasts: Vec<(String, Vec<[f64; 2]>)>,
) -> String {
    let sides = [(positions[0], &choice.loudspeakers[..]), (positions[1], &choice.microphones[..])];
    let map = (!positions.concat().is_empty()).then(|| dots::choice(format!("Chosen by {method}"), sides));
    let plot = |title: &str, labels: [&str; 2], curves: Vec<(String, Vec<[f64; 2]>)>| {
        let curves = curves.into_iter().filter(|(_, points)| points.len() > 1).enumerate();
        let series: Vec<Series> =
            curves.map(|(style, (name, points))| Series { name, style: Some(style), points }).collect();
        (!series.is_empty())
            .then(|| Plot { title: title.into(), labels, is_logarithmic: false, lowest: -60.0, series }.draw())
    };
    let curve = |name: &str, pick: fn(&Quality) -> Option<f64>| {
        (name.to_owned(), qualities.iter().filter_map(|(hz, quality)| Some([*hz, pick(quality)?])).collect())
    };
    let ratios = vec![
        curve("as given", |quality| Some(quality.sdr_db)),
        curve("with position errors", |quality| quality.displaced_sdr_db),
    ];
    let figures = [
        map,
        plot("Contrast against the number of loudspeakers", ["loudspeakers", "contrast, dB"], contrasts),
        plot("Signal over distortion", ["frequency, Hz", "SDR, dB"], ratios),
        plot(
            "Condition number",
            ["frequency, Hz", "condition number, dB"],
            vec![curve(method, |quality| Some(20.0 * quality.condition.log10()))],
        ),
    ];
    let key = match figures[0] {
        Some(_) => {
            "Diamonds are the chosen loudspeakers, large dots the chosen microphones, and small ones the candidates."
        }
        None => "The candidates have no positions, so there is no map.",
    };
    page(
        "Placement",
        &format!(
            "<p>{}</p>{}<p>{key}</p>",
            markup(summary).replace('\n', "<br>"),
            gallery(figures.into_iter().flatten())
        ),
    )
}
