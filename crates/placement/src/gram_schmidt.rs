//! Loudspeakers by Gram-Schmidt: first the one most like a wanted field, and then each time the one that has the most
//! left beside those chosen, as a mean over the frequencies.

use num_complex::Complex64;
use rayon::prelude::*;
use soundzone_signal::{error::Result, progress::Progress};

use crate::{choice::best, matrices::Matrix};

pub fn choose(transfers: &[Matrix], wanted: Vec<Matrix>, count: usize, progress: &Progress) -> Result<Vec<usize>> {
    let (mut rests, columns) = (transfers.to_vec(), 0..transfers[0].ncols());
    let likeness = |column: usize| {
        let each = transfers.iter().zip(&wanted).map(|(transfer, wanted)| (transfer.column(column), wanted.column(0)));
        each.map(|(own, wanted)| own.dotc(&wanted).norm() / (own.norm() * wanted.norm()).max(f64::MIN_POSITIVE))
            .sum::<f64>()
    };
    let mut chosen = vec![best(columns.clone().map(likeness), &[])];
    while chosen.len() < count {
        progress.check()?;
        rests.par_iter_mut().for_each(|rest| {
            let Some(basis) = rest.column(chosen[chosen.len() - 1]).try_normalize(0.0) else { return };
            let shares = rest.ad_mul(&basis);
            rest.gerc(-Complex64::ONE, &basis, &shares, Complex64::ONE);
        });
        chosen.push(best(
            columns.clone().map(|column| rests.iter().map(|rest| rest.column(column).norm()).sum()),
            &chosen,
        ));
    }
    Ok(chosen)
}
