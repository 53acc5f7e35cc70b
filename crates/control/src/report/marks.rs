//! The loudspeakers and the zones on a floor map, with their names.

use soundzone_design::room::{Point, Room, Zone};
use soundzone_files::text::markup;

use super::{
    labels::{Area, Label, Labels},
    plan::{ORIGIN, Plan},
};

const MAX_ZONES: usize = 8;
/// Of more loudspeakers, only every so many is named, evenly along the room's list.
const MAX_NAMED: usize = 24;
/// Names with more letters in all would hide the map. It then has numbers, and a key below it.
const MAX_LETTERS: usize = 64;
const LOUDSPEAKER_RADIUS: f64 = 4.0;
/// On the page, a head covers this much of a zone. The rest of a large one is free for names.
const HEAD_RADIUS: f64 = 16.0;
const LARGE_RADIUS: f64 = 60.0;
/// In a row where so many loudspeakers lie within so short a distance, the named ones are twice that far apart.
const CROWD: (usize, f64) = (4, 14.0);
/// Names may reach this far over the floor's edge.
const OVERHANG: f64 = 6.0;

/// The loudspeakers that are to be named, with their numbers from 1.
fn named(room: &Room) -> impl Iterator<Item = (usize, &str, Point)> {
    let placed =
        room.loudspeakers.iter().zip(1..).filter_map(|(own, number)| Some((number, &*own.name, own.position?)));
    placed.step_by(room.loudspeakers.len().div_ceil(MAX_NAMED).max(1))
}

/// Each number with its name. It is empty if the names stand on the map.
pub fn key(room: &Room) -> Vec<String> {
    let is_needed = named(room).map(|(_, name, _)| name.chars().count()).sum::<usize>() > MAX_LETTERS;
    named(room).filter(|_| is_needed).map(|(number, name, _)| format!("{number}: {name}")).collect()
}

/// `levels_db` has each zone's level.
pub fn draw(plan: &mut Plan, room: &Room, levels_db: &[f32]) {
    let circle = |(index, zone): (usize, &Zone)| {
        let [x, y, _] = room.centre(index)?;
        let own = zone.microphones.iter().map(|microphone| room.microphone_positions[*microphone]);
        let metres = own.map(|[a, b, _]| (a - x).hypot(b - y)).fold(0.0, f64::max);
        Some((index, plan.place(x, y), metres * plan.scale + 3.0))
    };
    let zones = Vec::from_iter(room.zones.iter().enumerate().take(MAX_ZONES).filter_map(circle));
    let placed = || room.loudspeakers.iter().filter_map(|own| Some((&own.name, own.position?)));
    let marks = Vec::from_iter(placed().map(|(_, [x, y, _])| Area::around(plan.place(x, y), LOUDSPEAKER_RADIUS)));
    let heads = zones.iter().map(|(_, middle, _)| Area::around(*middle, HEAD_RADIUS));
    let half = plan.extent().map(|side| side / 2.0);
    let frame = Area { middle: [ORIGIN[0] + half[0], ORIGIN[1] + half[1]], half: half.map(|own| own + OVERHANG) };
    let mut labels = Labels { frame, taken: marks.iter().copied().chain(heads).collect() };

    for (_, [x, y], radius) in &zones {
        let circle = format!("<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"{radius:.1}\" fill=\"none\"");
        plan.svg += &format!("{circle} stroke=\"#000\" stroke-width=\"2.5\"/>{circle} stroke=\"#fff\"/>");
    }
    let (has_key, mut done) = (!key(room).is_empty(), Vec::new());
    for (number, name, [x, y, _]) in named(room) {
        let (mark, number) = (Area::around(plan.place(x, y), LOUDSPEAKER_RADIUS), number.to_string());
        let within = |others: &[Area], reach: f64| others.iter().filter(|other| other.distance(&mark) < reach).count();
        if within(&marks, CROWD.1) < CROWD.0 || within(&done, 2.0 * CROWD.1) == 0 {
            plan.svg.extend(labels.write(mark, &Label { lines: &[if has_key { &number } else { name }], size: 11.0 }));
            done.push(mark);
        }
    }
    for (index, middle, radius) in zones {
        let level = format!("{:.0} dB", levels_db[index].round() + 0.0);
        let label = Label { lines: &[&room.zones[index].name, &level], size: 12.0 };
        // A zone is named beside its circle, or inside a large one. Without room for that, its name covers it.
        let mark = Area::around(middle, if radius > LARGE_RADIUS { HEAD_RADIUS } else { radius.max(HEAD_RADIUS) });
        plan.svg += &labels.write(mark, &label).unwrap_or_else(|| label.at(middle));
    }
    placed().for_each(|(name, place)| plan.loudspeaker(place, &markup(name), "#fff"));
}

#[cfg(test)]
#[test]
fn every_zone_is_named_and_so_is_every_loudspeaker_that_has_room() {
    use soundzone_design::analysis::cells::bounds;

    let rooms = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("../../rir");
    for (name, are_all_named) in [("living-room", true), ("car", true), ("sound-bar", false), ("array", false)] {
        let room = soundzone_files::room::load_room(rooms.join(name)).unwrap();
        let mut plan = Plan::with_key("", bounds(&room), key(&room));
        draw(&mut plan, &room, &vec![-10.0; room.zones.len()]);
        let svg = plan.finish(None);
        let has = |text: &str| svg.contains(&format!(">{text}</text>"));
        assert!(room.zones.iter().all(|zone| has(&zone.name)), "{name}");
        let loudspeakers = room.loudspeakers.iter().zip(1..);
        let named = loudspeakers
            .filter(|(own, at)| has(&own.name) || has(&format!("{at}")) && has(&format!("{at}: {}", own.name)));
        let count = named.count();
        assert!(if are_all_named { count == room.loudspeakers.len() } else { count >= 3 }, "{count} in {name}");
    }
}
