//! The SINR paper's semidefinite relaxation, solved by Clarabel on dense matrices. It shares nothing with the
//! fixed-point iteration, and its optimum is the problem's own.

mod common;

use clarabel::{
    algebra::CscMatrix,
    solver::{DefaultSettings, DefaultSolver, IPSolver, SolverStatus, SupportedConeT},
};
use common::*;
use nalgebra::DMatrix;
use soundzone::{Filters, Preset, design};

#[link(name = "lapack")]
#[link(name = "blas")]
#[allow(unsafe_code)]
unsafe extern "C" {}

const LOUDSPEAKERS: usize = 3;
const TAPS: usize = 4;
const MICROPHONES: usize = 2;
const ALPHA: f64 = 1e-3;

/// The mean square of `sample` through the stacked filters and then `paths`, as a matrix over those filters.
fn covariance(sample: &[f32], paths: &Filters) -> DMatrix<f64> {
    let columns: Vec<Vec<f64>> = (0..LOUDSPEAKERS * TAPS)
        .map(|column| {
            let mut input = vec![0.0; (sample.len() + TAPS) * LOUDSPEAKERS];
            let start = column % TAPS * LOUDSPEAKERS + column / TAPS;
            input[start..].iter_mut().step_by(LOUDSPEAKERS).zip(sample).for_each(|(slot, sample)| *slot = *sample);
            convolve(paths, &input)
        })
        .collect();
    let matrix = DMatrix::from_fn(columns[0].len(), columns.len(), |row, column| columns[column][row]);
    matrix.tr_mul(&matrix) / sample.len() as f64
}

/// Clarabel's form: the upper triangle by columns, with √2 off the diagonal.
fn packed(matrix: &DMatrix<f64>) -> Vec<f64> {
    let positions = (0..matrix.ncols()).flat_map(|column| (0..=column).map(move |row| (row, column)));
    positions.map(|(row, column)| matrix[(row, column)] * if row == column { 1.0 } else { 2f64.sqrt() }).collect()
}

/// Equation 10. `None` if it is infeasible.
fn relaxed_cost(zones: &[Filters], samples: &[Vec<f32>], targets: &[f64], noise: &[f64]) -> Option<f64> {
    let (count, order) = (zones.len(), LOUDSPEAKERS * TAPS);
    let mut wires = Filters::silent(1000, LOUDSPEAKERS, LOUDSPEAKERS, 1).unwrap();
    (0..LOUDSPEAKERS).for_each(|index| wires.filter_mut(index, index)[0] = 1.0);
    let costs: Vec<f64> = samples
        .iter()
        .flat_map(|sample| packed(&(covariance(sample, &wires) + DMatrix::identity(order, order) * ALPHA)))
        .collect();
    let constraint = |zone: usize| -> Vec<f64> {
        let weight = |program: usize| if program == zone { -1.0 / targets[zone] } else { 1.0 } / MICROPHONES as f64;
        (0..count)
            .flat_map(|program| packed(&(covariance(&samples[program], &zones[zone]) * weight(program))))
            .collect()
    };
    let semidefinite = (0..costs.len()).map(|row| (0..costs.len()).map(|column| -f64::from(row == column)).collect());
    let rows: Vec<Vec<f64>> = (0..count).map(constraint).chain(semidefinite).collect();
    let bounds: Vec<f64> = noise.iter().map(|noise| -noise).chain(costs.iter().map(|_| 0.0)).collect();
    let cones =
        [vec![SupportedConeT::NonnegativeConeT(count)], vec![SupportedConeT::PSDTriangleConeT(order); count]].concat();
    let settings = DefaultSettings { verbose: false, ..DefaultSettings::default() };
    let no_square = CscMatrix::zeros((costs.len(), costs.len()));
    let mut solver =
        DefaultSolver::new(&no_square, &costs, &CscMatrix::from(&rows), &bounds, &cones, settings).unwrap();
    solver.solve();
    match solver.solution.status {
        SolverStatus::Solved | SolverStatus::AlmostSolved => Some(solver.solution.obj_val),
        SolverStatus::PrimalInfeasible => None,
        other => panic!("{other:?}"),
    }
}

#[test]
fn the_iteration_finds_the_relaxations_optimum_or_its_infeasibility() {
    let mut outcomes = [0; 2];
    for seed in 0..30 {
        let (folder, mut random, count) = (Folder::new(), fastrand::Rng::with_seed(seed), 1 + seed as usize % 4);
        let mut room = String::from("format = 1\n");
        for index in 0..LOUDSPEAKERS {
            room += &format!("[[loudspeakers]]\nname = '{index}'\nfile = '{index}.wav'\n");
            folder.write_wav(
                &format!("room/{index}.wav"),
                1000,
                count * MICROPHONES,
                &noise(random.u64(..), count * MICROPHONES * 3),
            );
        }
        let mut preset =
            format!("format = 1\nroom = 'room'\ntaps = {TAPS}\n[sinr]\nresponse = 'free'\nregularization = {ALPHA}\n");
        let (mut samples, mut targets, mut noise_powers) = (Vec::new(), Vec::new(), Vec::new());
        for zone in 0..count {
            let (sinr_db, noise_db, colour) =
                (12.0 * random.f64() - 3.0, -10.0 * random.f64(), 2.0 * random.f32() - 1.0);
            room += &format!("[[zones]]\nname = '{zone}'\nmicrophones = [{}, {}]\n", 2 * zone + 1, 2 * zone + 2);
            preset += &format!(
                "[[programs]]\nzone = '{zone}'\nmethod = 'sinr'\nsample = '{zone}.wav'\nsinr_db = {sinr_db}\nnoise_db = {noise_db}\n"
            );
            let sample: Vec<f32> =
                noise(random.u64(..), 150).windows(2).map(|pair| pair[0] + colour * pair[1]).collect();
            folder.write_wav(&format!("{zone}.wav"), 1000, 1, &sample);
            samples.push(sample);
            targets.push(10f64.powf(sinr_db / 10.0));
            noise_powers.push(10f64.powf(noise_db / 10.0));
        }
        folder.write("room/room.toml", room);
        folder.write("preset.toml", preset);
        let zones = zone_responses(&folder, "room");
        let ours = design(&Preset::load(folder.path("preset.toml")).unwrap())
            .map(|filters| play_programs(&filters, &zones, &samples, &noise_powers));
        match (ours, relaxed_cost(&zones, &samples, &targets, &noise_powers)) {
            (Ok(ours), Some(optimum)) => {
                let cost = ours.power + ALPHA * ours.square_norm;
                assert!((cost / optimum - 1.0).abs() < 1e-4, "seed {seed}: {cost} for {optimum}");
                assert!(ours.ratios.iter().zip(&targets).all(|(ours, target)| (ours / target - 1.0).abs() < 1e-4));
                outcomes[0] += 1;
            }
            (Err(error), None) if error.to_string().contains("best that can be reached") => outcomes[1] += 1,
            (ours, theirs) => panic!("seed {seed}: {ours:?} for {theirs:?}"),
        }
    }
    assert!(outcomes[0] >= 15 && outcomes[1] >= 3, "{outcomes:?}");
}
