//! Floor maps, as SVG.

use super::{
    FONT, Figure,
    plot::{shortened, ticks},
};
use crate::{
    analysis::floor::{Grid, Levels, bounds},
    formats::text::{cell, csv, markup},
    room::Room,
};

/// The colours run over this range, in steps.
const RANGE_DB: [f32; 2] = [-36.0, 12.0];
const STEPS: usize = 16;
/// The most that the floor takes up, and where it starts.
const AREA: [f64; 2] = [310.0, 290.0];
const ORIGIN: [f64; 2] = [46.0, 30.0];
const MAX_LABELLED_ZONES: usize = 8;

fn step_of(level_db: f32) -> usize {
    (((level_db - RANGE_DB[0]) / (RANGE_DB[1] - RANGE_DB[0]) * STEPS as f32) as usize).min(STEPS - 1)
}

/// Viridis, which is ordered by lightness.
fn colour(step: usize) -> String {
    format!("#{:x}", colorous::VIRIDIS.eval_rational(step, STEPS))
}

pub fn draw(title: String, room: &Room, grid: &Grid, levels: &Levels) -> Figure {
    let [corner, size] = bounds(room);
    let scale = (AREA[0] / size[0]).min(AREA[1] / size[1]);
    let [width, depth] = size.map(|metres| metres * scale);
    let place = |x: f64, y: f64| [ORIGIN[0] + (x - corner[0]) * scale, ORIGIN[1] + depth - (y - corner[1]) * scale];
    let (left, top, bottom, heading) = (ORIGIN[0], ORIGIN[1], ORIGIN[1] + depth, shortened(&title, 52));
    let bar = depth.max(120.0);
    let mut svg = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 420 {:.0}\" role=\"img\" {FONT}><title>{heading}</title>\
         <rect width=\"100%\" height=\"100%\" fill=\"#fff\"/><text x=\"{left}\" y=\"19\" font-weight=\"bold\">{heading}</text>\
         <rect x=\"{left}\" y=\"{top}\" width=\"{width:.1}\" height=\"{depth:.1}\" fill=\"#eee\"/>",
        top + bar + 40.0
    );
    // One path for each colour, in units of cells. The inner picture cuts what overhangs the walls.
    let [x, y] = place(grid.corner[0], grid.corner[1]);
    svg += &format!(
        "<svg x=\"{left}\" y=\"{top}\" width=\"{width:.1}\" height=\"{depth:.1}\"><g shape-rendering=\"crispEdges\" transform=\"translate({:.2} {:.2}) scale({side:.3} -{side:.3})\">",
        x - left,
        y - top,
        side = grid.cell * scale
    );
    let mut paths = vec![String::new(); STEPS];
    for (row, cells) in levels.cells.chunks(grid.counts[0].max(1)).enumerate() {
        let mut column = 0;
        for run in cells.chunk_by(|a, b| step_of(*a) == step_of(*b)) {
            paths[step_of(run[0])] += &format!("M{column} {row}h{0}v1h-{0}z", run.len());
            column += run.len();
        }
    }
    svg.extend(
        paths
            .iter()
            .enumerate()
            .filter(|(_, path)| !path.is_empty())
            .map(|(step, path)| format!("<path fill=\"{}\" d=\"{path}\"/>", colour(step))),
    );
    svg += "</g></svg>";

    for (_, [x, y, _], level_db) in &levels.microphones {
        let [x, y] = place(*x, *y);
        svg += &format!("<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"2.5\" fill=\"{}\"/>", colour(step_of(*level_db)));
    }
    for (loudspeaker, [x, y, _]) in
        room.loudspeakers.iter().filter_map(|loudspeaker| Some((loudspeaker, loudspeaker.position?)))
    {
        let ([x, y], name) = (place(x, y), markup(&loudspeaker.name));
        svg += &format!(
            "<path d=\"M{x:.1} {:.1}l4 4-4 4-4-4z\" fill=\"#fff\" stroke=\"#000\"><title>{name}</title></path>",
            y - 4.0
        );
    }
    for (index, (zone, level_db)) in room.zones.iter().zip(&levels.zones).enumerate().take(MAX_LABELLED_ZONES) {
        let Some([x, y, _]) = room.centre(index) else { continue };
        let own = zone.microphones.iter().map(|microphone| room.microphone_positions[*microphone]);
        let (radius, [x, y]) =
            (own.map(|[a, b, _]| (a - x).hypot(b - y)).fold(0.0, f64::max) * scale + 3.0, place(x, y));
        let circle = format!("<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"{radius:.1}\" fill=\"none\"");
        let label = format!(
            "x=\"{x:.1}\" y=\"{:.1}\" text-anchor=\"middle\">{} {:.0} dB</text>",
            (y - radius - 5.0).max(top + 12.0),
            shortened(&zone.name, 14),
            level_db.round() + 0.0
        );
        svg += &format!(
            "{circle} stroke=\"#000\" stroke-width=\"2.5\"/>{circle} stroke=\"#fff\"/><text stroke=\"#fff\" stroke-width=\"3\" {label}<text {label}"
        );
    }

    let within = |axis: usize| {
        ticks([corner[axis], corner[axis] + size[axis]])
            .into_iter()
            .filter(move |at| (0.0..=size[axis]).contains(&(at - corner[axis])))
    };
    svg.extend(within(0).map(|x| {
        format!("<text x=\"{:.1}\" y=\"{:.1}\" text-anchor=\"middle\">{x}</text>", place(x, 0.0)[0], bottom + 15.0)
    }));
    svg.extend(within(1).map(|y| {
        format!("<text x=\"{}\" y=\"{:.1}\" text-anchor=\"end\">{y}</text>", left - 5.0, place(0.0, y)[1] + 4.0)
    }));
    svg += &format!(
        "<text x=\"{:.1}\" y=\"{:.1}\" text-anchor=\"middle\">x, m</text><text transform=\"translate(13 {:.1}) rotate(-90)\" text-anchor=\"middle\">y, m</text>",
        left + width / 2.0,
        bottom + 32.0,
        top + depth / 2.0
    );
    let (key, height_of) = (left + width + 10.0, |step: usize| top + bar * (1.0 - step as f64 / STEPS as f64));
    svg.extend((0..STEPS).map(|step| {
        format!(
            "<path d=\"M{key:.1} {:.1}h12V{:.1}h-12z\" fill=\"{}\"/>",
            height_of(step),
            height_of(step + 1) - 0.3,
            colour(step)
        )
    }));
    svg.extend((0..=STEPS).step_by(4).map(|step| {
        let level_db = RANGE_DB[0] + (RANGE_DB[1] - RANGE_DB[0]) * step as f32 / STEPS as f32;
        format!("<text x=\"{:.1}\" y=\"{:.1}\">{level_db}</text>", key + 16.0, height_of(step) + 4.0)
    }));
    svg += &format!("<text x=\"{key:.1}\" y=\"{:.1}\">dB</text></svg>", top + bar + 20.0);

    let row = |what: &str, [x, y]: [f64; 2], level_db: f32| {
        vec![cell(what), format!("{x:.2}"), format!("{y:.2}"), format!("{level_db:.1}")]
    };
    let microphones =
        levels.microphones.iter().map(|(zone, [x, y, _], level_db)| row(&room.zones[*zone].name, [*x, *y], *level_db));
    let cells = levels.cells.iter().enumerate().map(|(index, level_db)| row("", grid.middle(index), *level_db));
    let table = csv([["zone", "x, m", "y, m", "level, dB"].map(String::from).into()]
        .into_iter()
        .chain(microphones)
        .chain(cells));
    Figure { name: title, svg, csv: table }
}
