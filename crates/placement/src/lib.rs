//! Chooses loudspeakers and microphones among candidates. All methods but `zones` are from Koyama, Chardon and Daudet,
//! "Optimizing source and sensor placement for sound field control: an overview".

mod candidates;
mod choice;
mod determinant;
mod eim;
mod framesense;
mod geometric;
mod gram_schmidt;
mod matrices;
mod mutual_information;
mod quality;
pub mod zones;

pub use choice::{Choice, best};

pub use {candidates::Candidates, quality::Quality};

use soundzone_signal::{
    error::{Error, Result},
    progress::Progress,
};

use self::{eim::Eim, matrices::Matrix};

pub const DEFAULT_TOLERANCE: f64 = 1e-2;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Method {
    /// Both together, by empirical interpolation
    Eim,
    /// Loudspeakers by the zones' own cost
    Zones,
    /// Loudspeakers by Gram-Schmidt, and microphones in two layers
    #[value(alias = "gso")]
    GramSchmidt,
    /// Regular loudspeakers, and microphones by the determinant
    #[value(alias = "det")]
    Determinant,
    /// Regular loudspeakers, and microphones by mutual information
    #[value(alias = "mi")]
    MutualInformation,
    /// Each by the frame potential
    #[value(alias = "fs", alias = "frame-sense")]
    Framesense,
    /// Both evenly along their outlines
    #[value(alias = "reg")]
    Regular,
    #[value(alias = "rand")]
    Random,
    /// Regular loudspeakers, and microphones by EIM
    #[value(name = "reg+eim")]
    RegEim,
    /// Regular, with --interior microphones by EIM
    #[value(name = "reg+eimi")]
    RegEimi,
    /// Regular, with --interior microphones in pairs around the middle
    #[value(name = "reg+chief")]
    RegChief,
    /// Loudspeakers at equal angles, and microphones by EIM
    Eqang,
    /// The same, with microphones by the determinant
    #[value(name = "det+eqang")]
    DetEqang,
    /// The same, with microphones by mutual information
    #[value(name = "mi+eqang")]
    MiEqang,
}

pub struct Options {
    pub method: Method,
    /// Without it, EIM finds one for the tolerance.
    pub count: Option<usize>,
    pub tolerance: f64,
    pub interior: usize,
    pub seed: u64,
}

pub fn check_count(count: usize, candidates: usize, noun: &str) -> Result<()> {
    let refusal =
        || Error::invalid(format!("it has {candidates} {noun} to choose from, not {count}; give a lower --count"));
    (count <= candidates).then_some(()).ok_or_else(refusal)
}

/// By any method but `zones`.
pub fn choose(candidates: &Candidates, options: &Options, progress: &Progress) -> Result<Choice> {
    let ((alive, kept), (rows, columns)) = (candidates.alive(), candidates.transfers[0].shape());
    let dead = [(columns - kept.loudspeakers.len(), "loudspeaker"), (rows - kept.microphones.len(), "microphone")];
    for (number, noun) in dead.into_iter().filter(|(number, _)| *number > 0) {
        progress
            .warn(format!("left out as silent at these frequencies: {}", soundzone_signal::error::count(number, noun)));
    }
    let Choice { loudspeakers, microphones } = among(&alive, options, progress)?;
    if options.count.is_none() && [1, kept.loudspeakers.len().min(kept.microphones.len())].contains(&loudspeakers.len())
    {
        let norms = alive.transfers.iter().flat_map(|transfer| transfer.column_iter().map(|column| column.norm()));
        let (tolerance, largest) = (options.tolerance, norms.fold(0.0, f64::max));
        progress.warn(format!("a tolerance of {tolerance} takes one or all, since the largest norm is {largest:.1e}; give --count or --tolerance"));
    }
    Ok(Choice {
        loudspeakers: loudspeakers.into_iter().map(|index| kept.loudspeakers[index]).collect(),
        microphones: microphones.into_iter().map(|index| kept.microphones[index]).collect(),
    })
}

fn among(candidates: &Candidates, options: &Options, progress: &Progress) -> Result<Choice> {
    let (all, (rows, columns)) = (&candidates.transfers[..], candidates.transfers[0].shape());
    options.count.iter().try_for_each(|count| {
        check_count(*count, columns, "loudspeakers").and(check_count(*count, rows, "microphones"))
    })?;
    progress.begin("choosing", 0);
    let joint = Eim::new(all, candidates.is_single).run(options.count, options.tolerance, progress)?;
    let (count, method) = (joint.loudspeakers.len(), options.method);
    let regular = || Ok(geometric::outline(candidates.places(0)?, &(0..columns).collect::<Vec<usize>>(), count));
    let mut random = fastrand::Rng::with_seed(options.seed);
    let loudspeakers = match method {
        Method::Eim | Method::Zones => return Ok(joint),
        Method::Random => random.choose_multiple(0..columns, count),
        Method::Framesense => framesense::choose(&all.iter().map(Matrix::adjoint).collect::<Vec<Matrix>>(), count),
        Method::GramSchmidt => gram_schmidt::choose(all, candidates.first_wanted(), count, progress)?,
        Method::Determinant | Method::MutualInformation => regular().unwrap_or(joint.loudspeakers),
        Method::Regular | Method::RegEim | Method::RegEimi | Method::RegChief => regular()?,
        Method::Eqang | Method::DetEqang | Method::MiEqang => {
            geometric::equal_angles(candidates.places(0)?, candidates.places(1)?, count)
        }
    };
    let played: Vec<Matrix> = all.iter().map(|transfer| transfer.select_columns(&loudspeakers)).collect();
    let interpolated =
        |given: &[usize]| Eim::new(&played, candidates.is_single).microphones_after(given, count, progress);
    let in_zones = |count: usize, lay: &geometric::Layout| {
        let places = candidates.places(1)?;
        Ok::<_, Error>(
            geometric::shared_out(&candidates.zones, count).flat_map(|(own, count)| lay(places, own, count)).collect(),
        )
    };
    let interior = options.interior.min(count);
    let microphones = match method {
        Method::Random => random.choose_multiple(0..rows, count),
        Method::Framesense => framesense::choose(all, count),
        Method::GramSchmidt => in_zones(count, &geometric::two_layers).or_else(|_| interpolated(&[]))?,
        Method::Determinant | Method::DetEqang => determinant::choose(&played, count, progress)?,
        Method::MutualInformation | Method::MiEqang => mutual_information::choose(&played, count, progress)?,
        Method::Regular => in_zones(count, &geometric::outline)?,
        Method::RegEimi => interpolated(&in_zones(count - interior, &geometric::outline)?)?,
        Method::RegChief => in_zones(count, &|places, own, count| geometric::with_pairs(places, own, count, interior))?,
        _ => interpolated(&[])?,
    };
    Ok(Choice { loudspeakers, microphones })
}
