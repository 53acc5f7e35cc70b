//! Line plots, as SVG.

use soundzone_files::text::{cell, csv};

use super::figure::{Figure, WIDTH, fitted, opening};

/// Okabe and Ito's, which colour-blind readers tell apart. Each has a dash of its own too.
const STYLES: [(&str, &str); 6] = [
    ("#0072b2", "none"),
    ("#d55e00", "9 3"),
    ("#009e73", "4 2"),
    ("#cc79a7", "10 2 2 2"),
    ("#e69f00", "14 4"),
    ("#56b4e9", "6 4"),
];
const BASELINE: (&str, &str) = ("#555", "1.5 3");
/// Where the area within the axes begins and ends.
const SIDES: [f64; 2] = [52.0, 402.0];
const ENDS: [f64; 2] = [232.0, 34.0];
const LEGEND_LINE: f64 = 18.0;

pub struct Series {
    pub name: String,
    /// `None` for an unprocessed curve.
    pub style: Option<usize>,
    pub points: Vec<[f64; 2]>,
}

pub struct Plot<'a> {
    pub title: String,
    /// With their units.
    pub labels: [&'a str; 2],
    pub is_logarithmic: bool,
    /// Values below this are drawn at it.
    pub lowest: f64,
    pub series: Vec<Series>,
}

/// Round values that span `range`, about five.
pub fn ticks([low, high]: [f64; 2]) -> Vec<f64> {
    let rough = ((high - low) / 6.0).max(1e-9);
    let decade = 10f64.powf(rough.log10().floor());
    let step =
        [1.0, 2.0, 5.0].into_iter().map(|factor| factor * decade).find(|step| *step >= rough).unwrap_or(10.0 * decade);
    ((low / step).floor() as i64..=(high / step).ceil() as i64)
        .map(|index| (index as f64 * step * 1e6).round() / 1e6)
        .collect()
}

impl Plot<'_> {
    pub fn draw(&self) -> Figure {
        let range = |axis: usize, lowest: f64| {
            let values =
                || self.series.iter().flat_map(|series| &series.points).map(move |point| point[axis].max(lowest));
            let low = values().reduce(f64::min).unwrap_or(1.0);
            [low, values().fold(low + 1.0, f64::max)]
        };
        let (across, y_ticks) = (range(0, f64::MIN), ticks(range(1, self.lowest)));
        let warp = |x: f64| if self.is_logarithmic { x.ln() } else { x };
        let x_of = |x: f64| {
            SIDES[0] + (SIDES[1] - SIDES[0]) * (warp(x) - warp(across[0])) / (warp(across[1]) - warp(across[0]))
        };
        let y_of = |y: f64| {
            ENDS[0]
                + (ENDS[1] - ENDS[0]) * (y.max(self.lowest) - y_ticks[0]) / (y_ticks[y_ticks.len() - 1] - y_ticks[0])
        };
        let x_ticks = if self.is_logarithmic {
            (0..18).map(|index| [1.0, 2.0, 5.0][index % 3] * 10f64.powi(index as i32 / 3)).collect()
        } else {
            ticks(across)
        };

        let [x_label, y_label] = self.labels;
        let mut svg = opening(&self.title, 282.0 + LEGEND_LINE * self.series.len() as f64);
        svg += &format!(
            "<text x=\"229\" y=\"267\" text-anchor=\"middle\">{x_label}</text>\
             <text transform=\"translate(14 132) rotate(-90)\" text-anchor=\"middle\">{y_label}</text>"
        );
        for x in x_ticks.into_iter().filter(|x| (across[0]..=across[1]).contains(x)) {
            let (at, label) =
                (x_of(x), if self.is_logarithmic && x >= 1000.0 { format!("{}k", x / 1000.0) } else { x.to_string() });
            svg += &format!(
                "<path class=\"grid\" d=\"M{at:.1} {}V{}\" stroke=\"#ddd\"/><text x=\"{at:.1}\" y=\"249\" text-anchor=\"middle\">{label}</text>",
                ENDS[0], ENDS[1]
            );
        }
        for (y, at) in y_ticks
            .iter()
            .map(|y| (y, ENDS[0] + (ENDS[1] - ENDS[0]) * (y - y_ticks[0]) / (y_ticks[y_ticks.len() - 1] - y_ticks[0])))
        {
            svg += &format!(
                "<path class=\"grid\" d=\"M{} {at:.1}H{}\" stroke=\"#ddd\"/><text x=\"47\" y=\"{:.1}\" text-anchor=\"end\">{y}</text>",
                SIDES[0],
                SIDES[1],
                at + 4.0
            );
        }
        for (index, series) in self.series.iter().enumerate() {
            let (colour, dash) = series.style.map_or(BASELINE, |style| STYLES[style % STYLES.len()]);
            let class = series.style.map_or("baseline".into(), |style| format!("curve-{}", style % STYLES.len() + 1));
            let points: Vec<String> =
                series.points.iter().map(|[x, y]| format!("{:.1},{:.1}", x_of(*x), y_of(*y))).collect();
            let (stroke, line) = (
                format!(
                    "class=\"{class}\" fill=\"none\" stroke=\"{colour}\" stroke-width=\"1.8\" stroke-dasharray=\"{dash}\""
                ),
                284.0 + LEGEND_LINE * index as f64,
            );
            svg += &format!("<polyline points=\"{}\" {stroke}/><path d=\"M10 {line}h28\" {stroke}/>", points.join(" "));
            svg += &fitted(&series.name, [44.0, line + 4.0], WIDTH - 48.0);
        }
        let rows = self.series.iter().flat_map(|series| {
            series.points.iter().map(|[x, y]| vec![cell(&series.name), format!("{x:.3}"), format!("{y:.2}")])
        });
        Figure {
            name: self.title.clone(),
            svg: svg + "</svg>",
            csv: csv([["curve", x_label, y_label].map(String::from).into()].into_iter().chain(rows)),
        }
    }
}
