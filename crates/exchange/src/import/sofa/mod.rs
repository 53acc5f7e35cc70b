//! SOFA files, as AES69 defines them. Receivers are microphones and emitters loudspeakers, and the
//! measurements are whichever of them moves.

mod conditions;
mod join;
mod pose;

use std::{
    collections::HashMap,
    path::{Path, PathBuf},
};

use hdf5_pure::File;
use soundzone_design::room::{MAX_METRES, Point};
use soundzone_signal::{
    error::{Error, Result},
    progress::Progress,
};

use self::pose::Body;
use super::{
    Imported,
    axes::Axis,
    finite::check_finite,
    imported::{Row, check_counts},
    options::Options,
    pairs::Pairs,
    rate,
};
use crate::arrays::hdf5::{open, read_array, shape_of, text_of};

/// Finding the places that are nearly the same compares all measurements with each other.
const MAX_COMPARED: usize = 10_000;

pub fn is_sofa(path: &Path) -> bool {
    open(path).is_ok_and(|file| text_of(file.root().attrs(), "Conventions").as_deref() == Some("SOFA"))
}

/// Also gives the sample rate. `check_memory` takes the number of values in all files.
pub fn read(
    paths: &[PathBuf],
    options: &Options,
    pairs: Option<Pairs>,
    check_memory: impl Fn(f64) -> Result<()>,
    progress: &Progress,
) -> Result<(Imported, u32)> {
    let (mut values, mut rates, mut temperatures_c, mut warnings) = (0.0, Vec::new(), Vec::new(), Vec::new());
    for path in paths {
        let mut survey = || {
            let file = open(path)?;
            let shape = shape_of(&file.dataset("Data.IR").map_err(|_| no_responses(&file))?)?;
            values += shape.iter().map(|length| *length as f64).product::<f64>();
            rates.extend(conditions::sample_rate(&file)?.map(|rate| (path.as_path(), rate)));
            temperatures_c.extend(conditions::temperatures_c(&file, |warning| warnings.push((path, warning)))?);
            progress.check()
        };
        survey().map_err(|error: Error| error.in_file(path))?;
    }
    let sample_rate = rate::from_headers(&rates, options.sample_rate, &paths[0])?;
    check_memory(values)?;
    progress.begin("reading", paths.len());
    let mut files = Vec::new();
    for path in paths {
        let one = open(path).and_then(|file| {
            read_one(&file, path, options.axes.as_deref(), sample_rate, |warning| warnings.push((path, warning)))
        });
        files.push(one.map_err(|error| error.in_file(path))?);
        progress.advance(1)?;
    }
    // Files from one writer all have the same fault.
    warnings.dedup_by(|next, first| next.1 == first.1);
    warnings.into_iter().for_each(|(path, warning)| progress.warn(format!("{}: {warning}", path.display())));

    let mut whole = join::join(files, paths, pairs)?;
    whole.temperature_c = conditions::mean_temperature_c(&temperatures_c, progress);
    // The conventions' defaults put everything in one place.
    for (positions, count) in
        [(&mut whole.loudspeaker_positions, whole.rows.len()), (&mut whole.microphone_positions, whole.rows[0].len())]
    {
        let is_sane = positions.len() == count && positions.iter().flatten().all(|x| x.abs() <= MAX_METRES);
        if !is_sane || count > 1 && positions.iter().all(|position| *position == positions[0]) {
            positions.clear();
        }
    }
    Ok((whole, sample_rate))
}

fn no_responses(file: &File) -> Error {
    let kind = text_of(file.root().attrs(), "DataType").unwrap_or_default();
    Error::invalid(format!("its data are {kind:?}, and no impulse responses in Data.IR; convert it to FIR"))
}

fn read_one(
    file: &File,
    path: &Path,
    axes: Option<&[Axis]>,
    sample_rate: u32,
    warn: impl FnMut(String),
) -> Result<Imported> {
    let kind = text_of(file.root().attrs(), "DataType").unwrap_or_default();
    let data = read_array(file, "Data.IR")?
        .filter(|data| matches!(data.shape.len(), 3 | 4) && data.size() > 0)
        .ok_or_else(|| no_responses(file))?;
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
            "SOFA fixes all but the first axis of {}; leave out --axes, or name them all and change only that, as in loudspeaker,microphone,sample",
            data.describe()
        )));
    }

    let (listener, source) = (Body::read(file, "Listener", "Receiver")?, Body::read(file, "Source", "Emitter")?);
    let unreadable = [&listener, &source].into_iter().filter_map(Body::unreadable);
    unreadable
        .map(|name| format!("its {name} is not understood, so those positions are left out; give metres and degrees"))
        .for_each(warn);
    let grid = measurement_grid(
        measurements,
        [(&source, emitters.unwrap_or(1)), (&listener, receivers)],
        axes.map(|axes| axes[0]),
    )?;
    check_counts(grid.len() * emitters.unwrap_or(1), grid[0].len() * receivers)?;
    let delay = conditions::delays(file, [measurements, receivers, emitters.unwrap_or(1)], sample_rate)?;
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
    Ok(Imported {
        rows: rows.collect(),
        loudspeaker_positions: sources.unwrap_or_default(),
        microphone_positions: places.unwrap_or_default(),
        arrays: vec![(path.into(), data)],
        ..Imported::default()
    })
}

/// Numbers the distinct keys as they come, and counts them. Keys whose values all agree to `tolerance` are the same.
fn numbered(keys: impl Iterator<Item = Vec<i64>>, tolerance: i64) -> (Vec<usize>, usize) {
    let mut known: HashMap<Vec<i64>, usize> = HashMap::new();
    let mut number = |key: Vec<i64>| {
        let is_near = |other: &Vec<i64>| other.iter().zip(&key).all(|(a, b)| a.abs_diff(*b) <= tolerance as u64);
        let near = (tolerance > 0).then(|| known.iter().filter(|(other, _)| is_near(other)).map(|(_, own)| *own).min());
        let next = known.len();
        near.flatten().unwrap_or_else(|| *known.entry(key).or_insert(next))
    };
    (keys.map(&mut number).collect(), known.len())
}

/// The measurement for each place of the source, and each of the listener.
fn measurement_grid(count: usize, bodies: [(&Body, usize); 2], given: Option<Axis>) -> Result<Vec<Vec<usize>>> {
    let places =
        |tolerance: i64| bodies.map(|(body, parts)| numbered((0..count).map(|own| body.key(own, parts)), tolerance));
    let mut both = places(0);
    if given.is_none()
        && both.iter().all(|(_, places)| *places > 1)
        && both[0].1 * both[1].1 != count
        && count <= MAX_COMPARED
    {
        both = Some(places((join::NEARLY_SAME / pose::SAME) as i64))
            .filter(|near| near[0].1 * near[1].1 == count)
            .unwrap_or(both);
    }
    let [(sources, source_count), (listeners, listener_count)] = both;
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
             if each is a loudspeaker of its own, give --axes loudspeaker,microphone,sample, and if each is other microphones, --axes microphone,microphone,sample"
        )));
    }
    Ok((0..source_count)
        .map(|source| (0..listener_count).map(|listener| pairs[&(source, listener)]).collect())
        .collect())
}
