//! Which of the arrays' axes count loudspeakers, microphones and samples.
//!
//! Several arrays have *outer* axes too: those of their cell, of their files' names, or just their order.

use std::path::Path;

use soundzone_files::stem;
use soundzone_signal::error::{Error, Result, count};

use super::{
    Imported,
    imported::{Row, check_counts},
    pairs::Pairs,
};
use crate::arrays::Array;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Axis {
    Loudspeaker,
    Microphone,
    Sample,
    /// An axis of length 1, or a SOFA file's M
    Measurement,
}

/// A WAV file is samples by channels. Its channels are what its name does not give.
pub fn of_wav(pairs: Option<&Pairs>) -> Vec<Axis> {
    let names_microphones_alone = pairs.is_some_and(|pairs| pairs.loudspeakers.is_none());
    vec![Axis::Sample, if names_microphones_alone { Axis::Loudspeaker } else { Axis::Microphone }]
}

pub struct Layout<'a> {
    arrays: Vec<(&'a Path, Array)>,
    /// With their lengths. The last changes fastest from array to array.
    outer: Vec<(Axis, usize)>,
    inner: Vec<Axis>,
    names: Vec<String>,
    /// Whether each array is a whole room, whose microphones are joined.
    is_joined: bool,
}

fn long_axes(shape: &[usize]) -> usize {
    shape.iter().filter(|length| **length > 1).count()
}

impl<'a> Layout<'a> {
    pub fn new(arrays: Vec<(&'a Path, Array)>, axes: Option<&[Axis]>, pairs: Option<Pairs>) -> Result<Self> {
        let (path, first) = &arrays[0];
        let refuse = |message: String| Err(Error::invalid(message).in_file(path));
        let cell = first.cell.as_ref().filter(|_| pairs.is_none()).map(|(_, shape)| shape);
        // A cell's axes of length 1 count only if there are names enough for them.
        let is_whole = |shape: &[usize]| {
            axes.and_then(|axes| axes.split_at_checked(shape.len())).is_some_and(|(outer, inner)| {
                !outer.contains(&Axis::Sample) && inner.len() >= long_axes(&first.shape).max(1)
            })
        };
        let lengths: Vec<usize> = match cell {
            Some(shape) if is_whole(shape) => shape.clone(),
            Some(shape) => shape.iter().copied().filter(|length| *length > 1).collect(),
            None => vec![arrays.len()],
        };
        if lengths.iter().product::<usize>() != arrays.len() {
            return refuse(
                "some of its cell's arrays are empty or no numbers, or several cells were named; import one full cell"
                    .into(),
            );
        }
        let axes = match axes {
            Some(axes) => axes.to_vec(),
            None if long_axes(&first.shape) <= 1 && lengths.len() <= 1 => vec![Axis::Sample],
            None => return refuse(ambiguity(first, &lengths)),
        };
        // The outer axes are named first, where there are more names than the arrays have axes.
        let own_axes =
            if cell.is_some() && axes[0] != Axis::Sample { long_axes(&first.shape) } else { first.shape.len() };
        let is_named = lengths.len() > 1 || arrays.len() > 1 && pairs.is_none() && axes.len() > own_axes;
        let (named, inner) = axes.split_at(if is_named { lengths.len().min(axes.len()) } else { 0 });
        if inner.iter().filter(|axis| **axis == Axis::Sample).count() != 1
            || named.iter().any(|axis| matches!(axis, Axis::Sample | Axis::Measurement))
        {
            return refuse(format!(
                "--axes must name one of the arrays' own axes `sample`; {}",
                ambiguity(first, &lengths)
            ));
        }
        let missing = if inner.contains(&Axis::Loudspeaker) { Axis::Microphone } else { Axis::Loudspeaker };
        let (outer, names) = match pairs {
            Some(Pairs { loudspeakers, microphones }) => {
                let outer = [(Axis::Loudspeaker, loudspeakers.as_ref().map(Vec::len)), (Axis::Microphone, microphones)];
                (
                    outer.into_iter().filter_map(|(axis, length)| Some((axis, length?))).collect(),
                    loudspeakers.unwrap_or_default(),
                )
            }
            None if is_named => (named.iter().copied().zip(lengths).rev().collect(), Vec::new()),
            None => (
                vec![(missing, arrays.len())],
                arrays.iter().filter(|_| missing == Axis::Loudspeaker).map(|(path, _)| stem(path)).collect(),
            ),
        };
        let is_joined = inner.contains(&Axis::Loudspeaker) && inner.contains(&Axis::Microphone) && arrays.len() > 1;
        let layout = Self { outer, inner: inner.to_vec(), names, is_joined, arrays };
        if layout.outer.iter().map(|(_, length)| length).product::<usize>() != layout.arrays.len() {
            return Err(Error::invalid("with a pattern, each file gives one array; name one with --variable")
                .in_file(layout.arrays[0].0));
        }
        Ok(layout)
    }

    pub fn into_imported(self) -> Result<Imported> {
        let outer_count = |wanted: Axis| {
            self.outer.iter().filter(|(axis, _)| *axis == wanted).map(|(_, length)| length).product::<usize>()
        };
        let (mut rows, mut parts, mut first_shape): (Vec<Vec<Row>>, _, _) = (Vec::new(), Vec::new(), None);
        for (index, (path, array)) in self.arrays.iter().enumerate() {
            let own = rows_of(array, index, &self.inner).map_err(|error| error.in_file(path))?;
            let shape = [own.len(), own[0].len()];
            let [loudspeakers, microphones] = *first_shape.get_or_insert(shape);
            if shape[0] != loudspeakers || shape[1] != microphones && !self.is_joined {
                let [has, first] = [shape, [loudspeakers, microphones]]
                    .map(|[a, b]| format!("{} and {}", count(a, "loudspeaker"), count(b, "microphone")));
                let message = format!(
                    "{} has {has}, but that of {} has {first}; import arrays that are alike",
                    array.describe(),
                    self.arrays[0].0.display()
                );
                return Err(Error::invalid(message).in_file(path));
            }
            check_counts(loudspeakers * outer_count(Axis::Loudspeaker), microphones * outer_count(Axis::Microphone))
                .map_err(|error| error.in_file(path))?;
            rows.resize(loudspeakers * outer_count(Axis::Loudspeaker), Vec::new());
            let (mut rest, mut place, mut scale) = (index, 0, 1);
            for (axis, length) in self.outer.iter().rev() {
                if *axis == Axis::Loudspeaker {
                    (place, scale) = (place + scale * (rest % length), scale * length);
                }
                rest /= length;
            }
            rows[place * loudspeakers..].iter_mut().zip(own).for_each(|(row, own)| row.extend(own));
            let neighbours = [index.wrapping_sub(1), index + 1].map(|index| self.arrays.get(index));
            let is_own_file = neighbours.iter().flatten().all(|(other, _)| other != path);
            parts.extend(self.is_joined.then(|| (if is_own_file { stem(path) } else { array.name.clone() }, shape[1])));
        }
        let names = if self.names.len() == rows.len() { self.names } else { Vec::new() };
        Ok(Imported {
            arrays: self.arrays.into_iter().map(|(path, array)| (path.into(), array)).collect(),
            rows,
            names,
            parts,
            ..Imported::default()
        })
    }
}

/// Says what was found, with a guess at the flag: samples are the most, and loudspeakers the fewest.
fn ambiguity(array: &Array, outer: &[usize]) -> String {
    let outer = if outer.len() > 1 { outer } else { &[] };
    let lengths: Vec<usize> = outer.iter().chain(&array.shape).copied().filter(|length| *length > 1).collect();
    let mut guess = vec!["microphone"; lengths.len()];
    (0..lengths.len()).min_by_key(|axis| lengths[*axis]).into_iter().for_each(|axis| guess[axis] = "loudspeaker");
    (0..lengths.len()).max_by_key(|axis| lengths[*axis]).into_iter().for_each(|axis| guess[axis] = "sample");
    let in_cell = if outer.is_empty() { String::new() } else { format!(" in a cell of {outer:?}") };
    format!(
        "nothing says what the axes of {}{in_cell} are; name them in order, as in --axes {}",
        array.describe(),
        guess.join(",")
    )
}

/// `[loudspeaker][microphone]`. Where an axis is named twice, the later one counts fastest.
fn rows_of(array: &Array, index: usize, axes: &[Axis]) -> Result<Vec<Vec<Row>>> {
    let without_singles = |from_the_end: bool| {
        let mut own: Vec<(usize, usize)> = array.shape.iter().copied().zip(array.strides()).collect();
        while own.len() > axes.len() {
            let mut singles = (0..own.len()).filter(|axis| own[*axis].0 == 1);
            let Some(single) = (if from_the_end { singles.next_back() } else { singles.next() }) else { break };
            own.remove(single);
        }
        own
    };
    let lengths = |own: &[(usize, usize)]| own.iter().map(|(length, _)| *length).collect::<Vec<usize>>();
    let has_samples =
        |own: &[(usize, usize)]| axes.iter().zip(own).any(|(axis, own)| *axis == Axis::Sample && own.0 > 1);
    let mut own = match [true, false].map(without_singles) {
        [late, early] if !has_samples(&late) => early,
        [late, early] if !has_samples(&early) || lengths(&early) == lengths(&late) => late,
        _ => {
            return Err(Error::invalid(format!(
                "it is unclear which axes of length 1 --axes means; {}",
                ambiguity(array, &[])
            )));
        }
    };
    if own.len() > axes.len() || own.len() < axes.len() && !array.is_column_major && array.size() > 1 {
        return Err(Error::invalid(format!(
            "--axes names {}, which does not fit; {}",
            axes.len(),
            ambiguity(array, &[])
        )));
    }
    // MATLAB drops axes of length 1 from the end.
    own.resize(axes.len(), (1, 1));
    let along = |wanted: Axis| axes.iter().zip(&own).filter(move |(axis, _)| **axis == wanted).map(|(_, own)| *own);
    let total = |wanted: Axis| along(wanted).map(|(length, _)| length).product::<usize>();
    if total(Axis::Measurement) > 1 {
        return Err(Error::invalid(format!(
            "{} has several measurements; name that axis `loudspeaker` or `microphone`",
            array.describe()
        )));
    }
    check_counts(total(Axis::Loudspeaker), total(Axis::Microphone))?;
    let starts = |wanted: Axis| {
        along(wanted).fold(vec![0], |starts: Vec<usize>, (length, stride)| {
            starts.iter().flat_map(|start| (0..length).map(move |step| start + step * stride)).collect()
        })
    };
    let ((length, stride), microphones) = (along(Axis::Sample).next().unwrap_or((1, 1)), starts(Axis::Microphone));
    let row = |start: usize| Row { array: index, start, stride, length, delay: 0.0 };
    Ok(starts(Axis::Loudspeaker)
        .iter()
        .map(|first| microphones.iter().map(|start| row(first + start)).collect())
        .collect())
}
