//! FrameSense: drops, one at a time, the row that adds the most to the frame potential Σ |⟨g, g′⟩|² of the rows that
//! are left, at unit length and over all frequencies.

use crate::{
    choice::best,
    matrices::{Matrix, row_powers, squared_gram, summed},
};

pub fn choose(transfers: &[Matrix], count: usize) -> Vec<usize> {
    let potentials = summed(transfers, |transfer| {
        let lengths = row_powers(transfer).map(f64::sqrt);
        let mut squares =
            squared_gram(&transfer.map_with_location(|row, _, value| value / lengths[row].max(f64::MIN_POSITIVE)));
        // A silent row is like no other, yet the first to drop.
        squares.set_diagonal(&lengths.map(|length| if length > 0.0 { 0.0 } else { lengths.len() as f64 }));
        squares
    });
    let (mut shares, mut kept) = (potentials.column_sum(), (0..potentials.nrows()).collect::<Vec<usize>>());
    while kept.len() > count {
        shares -= potentials.column(kept.remove(best(kept.iter().map(|row| shares[*row]), &[])));
    }
    kept
}
