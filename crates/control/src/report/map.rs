//! Floor maps, as SVG.

use soundzone_design::{
    analysis::{
        cells::{Grid, bounds},
        floor::Levels,
    },
    room::Room,
};
use soundzone_files::text::{cell, csv};

use super::{
    figure::Figure,
    marks,
    plan::{ORIGIN, Plan, Scale},
};

const LEVELS: Scale = Scale { range: [-36.0, 12.0], unit: "dB", is_ordered: true };

/// As [`Plan::frame`], for what a page puts on top of a room's maps.
pub fn frame(room: &Room) -> [[f64; 2]; 2] {
    Plan::with_key("", bounds(room), marks::key(room)).frame()
}

pub fn draw(title: String, room: &Room, grid: &Grid, levels: &Levels) -> Figure {
    let mut plan = Plan::with_key(&title, bounds(room), marks::key(room));
    let (scale, [width, depth], [left, top]) = (plan.scale, plan.extent(), ORIGIN);
    // One path for each colour, in units of cells. The inner picture cuts what overhangs the walls.
    let [x, y] = plan.place(grid.corner[0], grid.corner[1]);
    plan.svg += &format!(
        "<svg x=\"{left}\" y=\"{top}\" width=\"{width:.1}\" height=\"{depth:.1}\"><g shape-rendering=\"crispEdges\" transform=\"translate({:.2} {:.2}) scale({side:.3} -{side:.3})\">",
        x - left,
        y - top,
        side = grid.cell * scale
    );
    let step = |level_db: &f32| (!level_db.is_nan()).then(|| LEVELS.step(*level_db));
    let mut paths = vec![String::new(); Scale::STEPS];
    for (row, cells) in levels.cells.chunks(grid.counts[0].max(1)).enumerate() {
        let mut column = 0;
        for run in cells.chunk_by(|a, b| step(a) == step(b)) {
            if let Some(step) = step(&run[0]) {
                paths[step] += &format!("M{column} {row}h{0}v1h-{0}z", run.len());
            }
            column += run.len();
        }
    }
    plan.svg.extend(
        paths
            .iter()
            .enumerate()
            .filter(|(_, path)| !path.is_empty())
            .map(|(step, path)| format!("<path fill=\"{}\" d=\"{path}\"/>", LEVELS.colour(step))),
    );
    plan.svg += "</g></svg>";

    for (_, [x, y, _], level_db) in &levels.microphones {
        let [x, y] = plan.place(*x, *y);
        plan.svg += &format!(
            "<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"2.5\" fill=\"{}\"/>",
            LEVELS.colour(LEVELS.step(*level_db))
        );
    }
    marks::draw(&mut plan, room, &levels.zones);

    let row = |what: &str, [x, y]: [f64; 2], level_db: f32| {
        vec![cell(what), format!("{x:.2}"), format!("{y:.2}"), format!("{level_db:.1}")]
    };
    let microphones =
        levels.microphones.iter().map(|(zone, [x, y, _], level_db)| row(&room.zones[*zone].name, [*x, *y], *level_db));
    let known = levels.cells.iter().enumerate().filter(|(_, level_db)| !level_db.is_nan());
    let cells = known.map(|(index, level_db)| row("", grid.middle(index), *level_db));
    let table = csv([["zone", "x, m", "y, m", "level, dB"].map(String::from).into()]
        .into_iter()
        .chain(microphones)
        .chain(cells));
    Figure { name: title, svg: plan.finish(Some(&LEVELS)), csv: table }
}
