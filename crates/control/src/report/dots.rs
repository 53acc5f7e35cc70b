//! Maps of single places, as SVG: values at microphones, and choices among candidates.

use soundzone_design::room::{Point, distance};
use soundzone_files::text::csv;

use super::{
    figure::Figure,
    plan::{Plan, Scale},
};

/// Around the outermost places, in metres.
const MARGIN: f64 = 0.2;
const MAX_NUMBERED: usize = 40;

fn around<'a>(title: &str, places: impl Iterator<Item = &'a Point> + Clone) -> Plan {
    let range = |axis: usize| {
        places.clone().fold([f64::MAX, f64::MIN], |[low, high], place| [low.min(place[axis]), high.max(place[axis])])
    };
    let ([left, right], [front, back]) = (range(0), range(1));
    Plan::new(title, [[left - MARGIN, front - MARGIN], [right - left + 2.0 * MARGIN, back - front + 2.0 * MARGIN]])
}

/// Each place is a square, as wide as the first two are apart.
pub fn values(title: String, loudspeakers: &[Point], values: &[(Point, f32)], scale: &Scale) -> Figure {
    let mut plan = around(&title, loudspeakers.iter().chain(values.iter().map(|(place, _)| place)));
    let nearest = values[1..].iter().map(|(place, _)| distance(values[0].0, *place)).fold(MARGIN, f64::min);
    let mut paths = vec![String::new(); Scale::STEPS];
    for (place, value) in values {
        let [x, y] = plan.place(place[0], place[1]);
        paths[scale.step(*value)] += &format!("M{x:.1} {y:.1}h0");
    }
    for (step, path) in paths.iter().enumerate().filter(|(_, path)| !path.is_empty()) {
        let (colour, width) = (scale.colour(step), (nearest * plan.scale + 0.3).max(1.5));
        plan.svg +=
            &format!("<path stroke=\"{colour}\" stroke-width=\"{width:.1}\" stroke-linecap=\"square\" d=\"{path}\"/>");
    }
    loudspeakers.iter().for_each(|place| plan.loudspeaker(*place, "", "#fff"));
    let rows =
        values.iter().map(|([x, y, _], value)| vec![format!("{x:.2}"), format!("{y:.2}"), format!("{value:.1}")]);
    let table = csv([["x, m", "y, m", scale.unit].map(String::from).into()].into_iter().chain(rows));
    Figure { name: title, svg: plan.finish(Some(scale)), csv: table }
}

/// For loudspeakers and then for microphones: all candidates' places, and the chosen ones' indices.
pub fn choice(title: String, sides: [(&[Point], &[usize]); 2]) -> Figure {
    let mut plan = around(&title, sides.iter().flat_map(|(places, _)| *places));
    let [(loudspeakers, played), (microphones, heard)] = sides;
    for [x, y] in
        loudspeakers.iter().chain(microphones).map(|place| plan.place(place[0], place[1])).collect::<Vec<[f64; 2]>>()
    {
        plan.svg += &format!("<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"1\" fill=\"#888\"/>");
    }
    for place in heard.iter().filter_map(|index| microphones.get(*index)) {
        let [x, y] = plan.place(place[0], place[1]);
        plan.svg += &format!("<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"2\" fill=\"#d55e00\"/>");
    }
    for (index, place) in played.iter().filter_map(|index| Some((index, loudspeakers.get(*index)?))) {
        let ([x, y], number) = (plan.place(place[0], place[1]), (index + 1).to_string());
        plan.loudspeaker(*place, &number, "#0072b2");
        if played.len() <= MAX_NUMBERED {
            plan.svg += &format!(
                "<text x=\"{x:.1}\" y=\"{:.1}\" font-size=\"9\" text-anchor=\"middle\">{number}</text>",
                y - 6.0
            );
        }
    }
    let rows = ["loudspeaker", "microphone"].into_iter().zip(sides).flat_map(|(kind, (places, chosen))| {
        let row = move |index: &usize| {
            Some(
                [vec![kind.into(), (index + 1).to_string()], places.get(*index)?.map(|x| format!("{x:.3}")).into()]
                    .concat(),
            )
        };
        chosen.iter().filter_map(row)
    });
    let table = csv([["kind", "number", "x, m", "y, m", "z, m"].map(String::from).into()].into_iter().chain(rows));
    Figure { name: title, svg: plan.finish(None), csv: table }
}
