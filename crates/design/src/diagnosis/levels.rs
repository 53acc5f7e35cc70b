//! Parts each band's change of level into the loudspeaker's share, which is its gain, and the microphone's.

use super::{
    comparison::Comparison,
    grid::Grid,
    statistics::{highest, mean, median},
};

/// Gains that are closer than this, in dB, are the same.
const SAME_DB: f64 = 0.7;
/// A wider band averages over more of the room's ripple, until the loudspeaker's own direction matters more.
const WIDE_HZ: f64 = 1000.0;
const ROUNDS: usize = 4;

/// One row's, in dB.
#[derive(Clone, Copy)]
pub struct Gain {
    pub db: f64,
    /// The root mean square by which its bands differ from that.
    pub ripple_db: f64,
    /// Its standard error.
    pub error_db: f64,
}

/// In one seat.
pub struct Levels {
    /// It is `None` for a row that is not heard.
    pub gains: Vec<Option<Gain>>,
    /// The microphone's gain over that of the room's in each band, in dB.
    pub microphone_db: Vec<f64>,
}

impl Levels {
    fn new(grid: &Grid, seat: &Comparison) -> Self {
        let bands = 0..grid.bands.len();
        let change = |row: usize, band: usize| {
            let db = 10.0 * (seat.today.sound(row, band) / seat.powers[seat.wiring[row]][band]).log10();
            (db, seat.weight(row, band) * grid.hz(band).min(WIDE_HZ))
        };
        let (mut gains, mut microphone_db) = (vec![None::<Gain>; seat.wiring.len()], Vec::new());
        for _ in 0..ROUNDS {
            let less_gain = |row: usize, band: usize| {
                let (db, weight) = change(row, band);
                (db - gains[row].map_or(0.0, |gain| gain.db), weight)
            };
            // The mean of the lower and the upper median leans neither way.
            let middle = |band: usize| {
                let signed = |sign: f64| {
                    seat.rows().map(move |row| less_gain(row, band)).map(move |(db, weight)| (sign * db, weight))
                };
                Some((median(signed(1.0))? - median(signed(-1.0))?) / 2.0)
            };
            let known = Vec::from_iter(bands.clone().map(middle));
            let nearest =
                |band: usize| bands.clone().filter(|own| known[*own].is_some()).min_by_key(|own| own.abs_diff(band));
            microphone_db = bands.clone().map(|band| nearest(band).and_then(|own| known[own]).unwrap_or(0.0)).collect();
            let gain = |row: usize| {
                let own = bands.clone().map(|band| (change(row, band).0 - microphone_db[band], change(row, band).1));
                let db = mean(own.clone())?;
                let ripple_db = mean(own.clone().map(|(own, weight)| ((own - db).powi(2), weight)))?.sqrt();
                let counted =
                    own.clone().map(|(_, weight)| weight).sum::<f64>() / mean(own.map(|(_, weight)| (weight, weight)))?;
                Some(Gain { db, ripple_db, error_db: ripple_db / (counted - 1.0).max(0.1).sqrt() })
            };
            gains = seat.rows().map(gain).collect();
        }
        Self { gains, microphone_db }
    }

    /// Takes `db` from every loudspeaker, and gives it to the microphone.
    fn shift(&mut self, db: f64) {
        self.gains.iter_mut().flatten().for_each(|gain| gain.db -= db);
        self.microphone_db.iter_mut().for_each(|own| *own += db);
    }
}

/// For each seat. Gains count from the one that most loudspeakers share in the seats that are `recognised`.
pub fn levels(grid: &Grid, seats: &[Comparison], recognised: &[usize]) -> Vec<Levels> {
    let mut levels = Vec::from_iter(seats.iter().map(|seat| Levels::new(grid, seat)));
    let Some(first) = recognised.first().map(|first| levels[*first].gains.clone()) else { return levels };
    for own in &mut levels {
        let differences =
            own.gains.iter().zip(&first).filter_map(|(own, first)| Some(((*own)?.db - (*first)?.db, 1.0)));
        own.shift(median(differences).unwrap_or(0.0));
    }
    let of_row = |row: usize| mean(recognised.iter().filter_map(|seat| Some((levels[*seat].gains[row]?.db, 1.0))));
    let mut gains = Vec::from_iter((0..first.len()).filter_map(of_row));
    // Of two groups that are equally large, the louder is taken for unchanged, since channels fail by getting weaker.
    gains.sort_by(|a, b| b.total_cmp(a));
    let near = |db: f64| gains.iter().filter(move |other| (*other - db).abs() < SAME_DB);
    let usual = gains.get(highest(gains.iter().map(|db| near(*db).count() as f64)));
    let usual = usual.and_then(|db| mean(near(*db).map(|db| (*db, 1.0)))).unwrap_or(0.0);
    levels.iter_mut().for_each(|own| own.shift(usual));
    levels
}
