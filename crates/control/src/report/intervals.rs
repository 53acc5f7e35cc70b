//! Estimates from 0 to 100 with their intervals, as SVG. Each has a row below its name, so that a phone has room for both.

use soundzone_files::text::{cell, csv};

use super::figure::{Figure, WIDTH, fitted, opening};

const SIDES: [f64; 2] = [16.0, WIDTH - 20.0];
const TOP: f64 = 32.0;
const ROW: f64 = 54.0;

pub struct Estimate {
    pub name: String,
    pub value: f64,
    /// One rating has none.
    pub interval: Option<[f64; 2]>,
    /// Each listener's own value.
    pub listeners: Vec<f64>,
}

/// `chance` is what guessing would give. An interval is cut at the ends of the scale, but not in the table.
pub fn draw(title: &str, label: &str, chance: Option<f64>, estimates: &[Estimate]) -> Figure {
    let x_of = |value: f64| SIDES[0] + (SIDES[1] - SIDES[0]) * value.clamp(0.0, 100.0) / 100.0;
    let bottom = TOP + ROW * estimates.len() as f64;
    let mut svg = opening(title, bottom + 44.0);
    let ticks = || (0..=100).step_by(if chance.is_some() { 25 } else { 20 }).map(f64::from);
    for (index, Estimate { name, value, interval, listeners }) in estimates.iter().enumerate() {
        let (top, [left, right]) = (TOP + ROW * index as f64, SIDES);
        let (line, y) = (top + 15.0, top + 32.0);
        let grid: String = ticks().map(|tick| format!("M{:.1} {}v28", x_of(tick), top + 22.0)).collect();
        svg += &format!(
            "{}<text x=\"{right}\" y=\"{line}\" text-anchor=\"end\" font-weight=\"bold\">{value:.1}</text>\
             <path class=\"grid\" d=\"{grid}M{left} {y}H{right}\" stroke=\"#ddd\"/>",
            fitted(name, [left, line], right - left - 48.0)
        );
        svg.extend(chance.map(|chance| {
            let (x, y) = (x_of(chance), top + 20.0);
            format!("<path class=\"baseline\" d=\"M{x:.1} {y}v32\" stroke=\"#555\" stroke-width=\"1.5\" stroke-dasharray=\"4 3\"/>")
        }));
        svg.extend(listeners.iter().filter(|_| listeners.len() > 1).map(|own| {
            format!("<circle class=\"own\" cx=\"{:.1}\" cy=\"{}\" r=\"2.5\" opacity=\"0.45\"/>", x_of(*own), y + 12.0)
        }));
        let stroke = "class=\"curve-1\" fill=\"none\" stroke=\"#0072b2\" stroke-linecap=\"round\"";
        svg.extend(interval.map(|ends| ends.map(x_of)).map(|[low, high]| {
            format!("<path {stroke} stroke-width=\"2\" d=\"M{low:.1} {y}H{high:.1}m0-5v10M{low:.1} {}v10\"/>", y - 5.0)
        }));
        svg += &format!("<circle {stroke} stroke-width=\"6\" cx=\"{:.1}\" cy=\"{y}\" r=\"3\"/>", x_of(*value));
    }
    let centred = |x: f64, below: f64, text: &str| {
        format!("<text x=\"{x:.1}\" y=\"{}\" text-anchor=\"middle\">{text}</text>", bottom + below)
    };
    svg.extend(ticks().map(|tick| centred(x_of(tick), 14.0, &tick.to_string())));
    svg += &centred(x_of(50.0), 35.0, label);

    let rows = estimates.iter().map(|own| {
        let numbers = [own.value].into_iter().chain(own.interval.into_iter().flatten());
        [cell(&own.name)].into_iter().chain(numbers.map(|number| format!("{number:.2}"))).collect()
    });
    let heading = ["name", label, "95 % interval from", "to"].map(String::from).into();
    Figure { name: title.into(), svg: svg + "</svg>", csv: csv([heading].into_iter().chain(rows)) }
}
