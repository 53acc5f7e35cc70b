//! Makes one room of several SOFA files.

use std::path::PathBuf;

use soundzone_design::room::{Point, distance};
use soundzone_signal::error::{Error, Result};

use crate::import::{Imported, pairs::Pairs};

/// Places that are nearer than this, in metres, are the same.
const SAME: f64 = 1e-3;
/// If that leaves gaps, so are these, since a tracker or a tape measure never gives one place twice.
pub const NEARLY_SAME: f64 = 1e-2;

/// The loudspeakers or the microphones of one file: their number, and their places if it gives any.
type Side<'a> = (usize, &'a [Point]);

fn sides(file: &Imported) -> [Side<'_>; 2] {
    [(file.rows.len(), &file.loudspeaker_positions), (file.rows[0].len(), &file.microphone_positions)]
}

fn stand_alike(a: Side, b: Side, metres: f64) -> bool {
    a.0 == b.0 && a.1.len() == b.1.len() && a.1.iter().zip(b.1).all(|(a, b)| distance(*a, *b) < metres)
}

/// For each set of loudspeakers, the index of the file for each set of microphones.
fn grid_by_places(files: &[Imported], paths: &[PathBuf], metres: f64) -> Result<Vec<Vec<usize>>> {
    let (mut known, mut cells): ([Vec<Side>; 2], Vec<[usize; 2]>) = Default::default();
    for (file, path) in files.iter().zip(paths) {
        let cell = [0, 1].map(|side| {
            let (known, own) = (&mut known[side], sides(file)[side]);
            known.iter().position(|other| stand_alike(*other, own, metres)).unwrap_or_else(|| {
                known.push(own);
                known.len() - 1
            })
        });
        if let Some(other) = cells.iter().position(|other| *other == cell) {
            let message = format!(
                "its loudspeakers and its microphones both stand as those of {} do; \
                 leave one out, or say which each file is for, as with --pattern '{{loudspeaker}}.sofa'",
                paths[other].display()
            );
            return Err(Error::invalid(message).in_file(path));
        }
        cells.push(cell);
    }
    let [rows, columns] = known.map(|known| known.len());
    if rows * columns != files.len() {
        let message = format!(
            "the {} files have {rows} places of the loudspeakers and {columns} of the microphones, and are not one for each pair; \
             add the missing ones, or say which each file is for, as with --pattern '{{loudspeaker}}.sofa'",
            files.len()
        );
        return Err(Error::invalid(message).in_file(&paths[files.len() - 1]));
    }
    let mut grid = vec![vec![0; columns]; rows];
    cells.into_iter().enumerate().for_each(|(index, [row, column])| grid[row][column] = index);
    Ok(grid)
}

/// By what their names say, or else by where their loudspeakers and microphones stand. Each file has one array.
pub fn join(mut files: Vec<Imported>, paths: &[PathBuf], pairs: Option<Pairs>) -> Result<Imported> {
    let grid: Vec<Vec<usize>> = match &pairs {
        Some(pairs) => {
            Vec::from_iter(0..files.len()).chunks(pairs.microphones.unwrap_or(1)).map(<[usize]>::to_vec).collect()
        }
        None => grid_by_places(&files, paths, SAME).or_else(|_| grid_by_places(&files, paths, NEARLY_SAME))?,
    };
    let (mut whole, mut are_consistent) = (Imported::default(), [true; 2]);
    for row in &grid {
        let first = whole.rows.len();
        whole.rows.resize(first + files[row[0]].rows.len(), Vec::new());
        whole.loudspeaker_positions.extend(&files[row[0]].loudspeaker_positions);
        for (index, above) in row.iter().zip(&grid[0]) {
            for (side, other) in [row[0], *above].into_iter().enumerate() {
                let [own, others] = [*index, other].map(|index| sides(&files[index])[side]);
                if own.0 != others.0 {
                    let noun = ["loudspeakers", "microphones"][side];
                    let message = format!(
                        "it has {} {noun}, but {} has {}; import files that are alike",
                        own.0,
                        paths[other].display(),
                        others.0
                    );
                    return Err(Error::invalid(message).in_file(&paths[*index]));
                }
                are_consistent[side] &= stand_alike(own, others, NEARLY_SAME);
            }
            for (rows, own) in whole.rows[first..].iter_mut().zip(&files[*index].rows) {
                rows.extend(own.iter().map(|row| super::Row { array: *index, ..*row }));
            }
        }
    }
    whole.microphone_positions = grid[0].iter().flat_map(|index| files[*index].microphone_positions.clone()).collect();
    // Where the names and the places disagree, the places are some writer's defaults, or in a frame of each file's own.
    if are_consistent != [true; 2] {
        (whole.loudspeaker_positions, whole.microphone_positions) = Default::default();
    }
    if grid.len() == 1 {
        whole.parts =
            grid[0].iter().map(|index| (soundzone_files::stem(&paths[*index]), files[*index].rows[0].len())).collect();
    }
    whole.arrays = files.iter_mut().flat_map(|file| std::mem::take(&mut file.arrays)).collect();
    Ok(whole)
}
