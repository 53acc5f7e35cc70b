//! SOFA files, as AES69 defines them. Receivers are microphones and emitters loudspeakers, and the
//! measurements are whichever of them moves.

use std::{
    collections::HashMap,
    path::{Path, PathBuf},
};

use hdf5_pure::File;

use super::{Imported, Row, axes::Axis, check_counts, check_finite, one_rate, pose::Body};
use crate::{
    error::{Error, Result},
    formats::arrays::hdf5::{open, read_array, shape_of, text_of},
    progress::Progress,
    room::{MAX_METRES, Point, TEMPERATURES_C},
    source::stem,
};

pub fn is_sofa(path: &Path) -> bool {
    open(path).is_ok_and(|file| text_of(file.root().attrs(), "Conventions").as_deref() == Some("SOFA"))
}

/// A file's responses may be delayed by this many samples.
const MAX_DELAY: f32 = 100_000.0;

/// Where their names count microphones, the files come in runs of `run` for each loudspeaker.
pub fn read(paths: &[PathBuf], axes: Option<&[Axis]>, run: Option<usize>, progress: &Progress) -> Result<Imported> {
    let one = |path: &PathBuf| {
        let own =
            progress.advance(1).and_then(|()| read_one(&open(path)?, axes)).map_err(|error| error.in_file(path))?;
        Ok(Imported { parts: vec![(stem(path), own.rows[0].len())], ..own })
    };
    let runs: Vec<&[PathBuf]> = paths.chunks(run.unwrap_or(1)).collect();
    let mut whole = join(runs.iter().map(|run| (&run[0], join(run.iter().map(|path| (path, one(path)))))))?;
    if run.is_some() && runs.len() > 1 {
        whole.parts.clear();
    }
    // The conventions' defaults put everything in one place.
    for (positions, count) in
        [(&mut whole.loudspeaker_positions, whole.rows.len()), (&mut whole.microphone_positions, whole.rows[0].len())]
    {
        let is_sane = positions.len() == count && positions.iter().flatten().all(|x| x.abs() <= MAX_METRES);
        if !is_sane || count > 1 && positions.iter().all(|position| *position == positions[0]) {
            positions.clear();
        }
    }
    Ok(whole)
}

/// By their loudspeakers if their microphones stand alike, and else by their microphones.
fn join<'a>(mut parts: impl Iterator<Item = (&'a PathBuf, Result<Imported>)>) -> Result<Imported> {
    let Some((first, whole)) = parts.next() else { return Ok(Imported::default()) };
    let mut whole = whole?;
    for (path, next) in parts {
        let mut next = next?;
        one_rate(&[(first, whole.sample_rate.unwrap_or(0)), (path, next.sample_rate.unwrap_or(0))])?;
        next.rows.iter_mut().flatten().for_each(|row| row.array += whole.arrays.len());
        let same_microphones =
            next.microphone_positions == whole.microphone_positions && next.rows[0].len() == whole.rows[0].len();
        let same_loudspeakers =
            next.loudspeaker_positions == whole.loudspeaker_positions && next.rows.len() == whole.rows.len();
        if same_microphones && !same_loudspeakers {
            whole.rows.extend(next.rows);
            whole.loudspeaker_positions.extend(next.loudspeaker_positions);
        } else if same_loudspeakers && !same_microphones {
            whole.parts.extend(next.parts);
            whole.rows.iter_mut().zip(next.rows).for_each(|(rows, more)| rows.extend(more));
            whole.microphone_positions.extend(next.microphone_positions);
        } else {
            let message = "to join the files before it, either its loudspeakers or its microphones must stand as theirs do, and not both; import it alone";
            return Err(Error::invalid(message).in_file(path));
        }
        whole.arrays.extend(next.arrays);
    }
    Ok(whole)
}

fn read_one(file: &File, axes: Option<&[Axis]>) -> Result<Imported> {
    let kind = text_of(file.root().attrs(), "DataType").unwrap_or_default();
    let no_responses =
        || Error::invalid(format!("its data are {kind:?}, and no impulse responses in Data.IR; convert it to FIR"));
    let data = read_array(file, "Data.IR")?
        .filter(|data| matches!(data.shape.len(), 3 | 4) && data.size() > 0)
        .ok_or_else(no_responses)?;
    check_finite(&data)?;
    // FIR-E has its samples before its emitters, and the older FIRE after. Some files mix the names up.
    let samples = file.dataset("N").ok().and_then(|axis| shape_of(&axis).ok()?.first().copied());
    let sample_axis = match (&data.shape[..], axes.and_then(|axes| axes.iter().position(|axis| *axis == Axis::Sample)))
    {
        ([_, _, _], _) => 2,
        (_, Some(axis @ (2 | 3))) => axis,
        ([.., third, fourth], _) if third != fourth && [Some(*third), Some(*fourth)].contains(&samples) => {
            2 + usize::from(samples == Some(*fourth))
        }
        _ => 2 + usize::from(kind == "FIRE"),
    };
    let (strides, emitter_axis) = (data.strides(), 5 - sample_axis);
    let (measurements, receivers, emitters) = (data.shape[0], data.shape[1], data.shape.get(emitter_axis).copied());
    let fits = |(index, axis): (usize, &Axis)| match index {
        0 => *axis != Axis::Sample,
        1 => *axis == Axis::Microphone,
        _ => *axis == if index == sample_axis { Axis::Sample } else { Axis::Loudspeaker },
    };
    if axes.is_some_and(|axes| axes.len() != data.shape.len() || !axes.iter().enumerate().all(fits)) {
        return Err(Error::invalid(format!(
            "SOFA fixes all but the first axis of {}; leave out --axes, or change only that",
            data.describe()
        )));
    }

    let (listener, source) = (Body::read(file, "Listener", "Receiver")?, Body::read(file, "Source", "Emitter")?);
    let grid = measurement_grid(
        measurements,
        [(&source, emitters.unwrap_or(1)), (&listener, receivers)],
        axes.map(|axes| axes[0]),
    )?;
    check_counts(grid.len() * emitters.unwrap_or(1), grid[0].len() * receivers)?;
    let delay = delays(file, [measurements, receivers, emitters.unwrap_or(1)])?;
    let row = |measurement: usize, receiver: usize, emitter: usize| Row {
        array: 0,
        start: measurement * strides[0] + receiver * strides[1] + emitter * strides.get(emitter_axis).unwrap_or(&0),
        stride: strides[sample_axis],
        length: data.shape[sample_axis],
        delay: delay([measurement, receiver, emitter]),
    };
    let loudspeakers =
        || grid.iter().flat_map(|measurements| (0..emitters.unwrap_or(1)).map(move |emitter| (measurements, emitter)));
    let microphones = |measurements: &[usize]| -> Vec<(usize, usize)> {
        measurements
            .iter()
            .flat_map(|measurement| (0..receivers).map(move |receiver| (*measurement, receiver)))
            .collect()
    };
    let rows = loudspeakers().map(|(measurements, emitter)| {
        microphones(measurements)
            .into_iter()
            .map(|(measurement, receiver)| row(measurement, receiver, emitter))
            .collect()
    });
    let sources: Option<Vec<Point>> = loudspeakers()
        .map(|(measurements, emitter)| source.place(measurements[0], emitters.map(|_| emitter)))
        .collect();
    let places: Option<Vec<Point>> = microphones(&grid[0])
        .into_iter()
        .map(|(measurement, receiver)| listener.place(measurement, Some(receiver)))
        .collect();
    let temperature_c =
        single_value(file, "RoomTemperature")?.map(|kelvin| (100.0 * f64::from(kelvin) - 27315.0).round() / 100.0);
    Ok(Imported {
        rows: rows.collect(),
        sample_rate: single_value(file, "Data.SamplingRate")?
            .filter(|rate| rate.fract() == 0.0)
            .map(|rate| rate as u32),
        loudspeaker_positions: sources.unwrap_or_default(),
        microphone_positions: places.unwrap_or_default(),
        temperature_c: temperature_c.filter(|celsius| TEMPERATURES_C.contains(celsius)),
        arrays: vec![data],
        ..Imported::default()
    })
}

/// If all measurements agree on it.
fn single_value(file: &File, name: &str) -> Result<Option<f32>> {
    let values = read_array(file, name)?.map_or(Vec::new(), |array| array.values);
    Ok(values.first().copied().filter(|first| values.iter().all(|value| value == first)))
}

/// The measurement for each place of the source, and each of the listener.
fn measurement_grid(count: usize, bodies: [(&Body, usize); 2], given: Option<Axis>) -> Result<Vec<Vec<usize>>> {
    let [(sources, source_count), (listeners, listener_count)] = bodies.map(|(body, parts)| {
        let mut known = HashMap::new();
        let mut index = |measurement: usize| {
            let next = known.len();
            *known.entry(body.key(measurement, parts)).or_insert(next)
        };
        ((0..count).map(&mut index).collect::<Vec<usize>>(), known.len())
    });
    match (given, source_count > 1, listener_count > 1) {
        (Some(Axis::Microphone), ..) => return Ok(vec![(0..count).collect()]),
        (Some(Axis::Loudspeaker), ..) | (_, true, false) => {
            return Ok((0..count).map(|measurement| vec![measurement]).collect());
        }
        (_, false, true) => return Ok(vec![(0..count).collect()]),
        _ => {}
    }
    let pairs: HashMap<(usize, usize), usize> = sources.into_iter().zip(listeners).zip(0..).collect();
    if pairs.len() != count || source_count * listener_count != count {
        return Err(Error::invalid(format!(
            "its {count} measurements have {source_count} places of the source and {listener_count} of the listener, and are not one of each pair; \
             say what they are with --axes, whose first name is then loudspeaker or microphone"
        )));
    }
    Ok((0..source_count)
        .map(|source| (0..listener_count).map(|listener| pairs[&(source, listener)]).collect())
        .collect())
}

/// In samples, by measurement, receiver and emitter. None is negative.
fn delays(file: &File, lengths: [usize; 3]) -> Result<impl Fn([usize; 3]) -> f32 + use<>> {
    let delays = read_array(file, "Data.Delay")?.filter(|delays| delays.values.iter().any(|delay| *delay != 0.0));
    if let Some(delays) = &delays {
        check_finite(delays)?;
        if crate::level::peak(&delays.values) > MAX_DELAY {
            return Err(Error::too_large(format!(
                "{} is over {MAX_DELAY} samples; correct the file",
                delays.describe()
            )));
        }
        if delays.shape.len() > 3 || delays.shape.iter().zip(lengths).any(|(own, length)| *own != 1 && *own != length) {
            return Err(Error::invalid(format!("{} does not fit its responses; correct the file", delays.describe())));
        }
    }
    let earliest =
        delays.iter().flat_map(|delays| &delays.values).fold(0.0f32, |earliest, delay| earliest.min(*delay)).floor();
    Ok(move |place: [usize; 3]| {
        delays.as_ref().map_or(0.0, |delays| {
            let index =
                delays.shape.iter().zip(place).fold(0, |index, (length, at)| index * length + at.min(length - 1));
            delays.values[index] - earliest
        })
    })
}
