//! The audio thread's end of an engine, of whichever kind.

use std::sync::Arc;

use soundzone_signal::{error::Result, filters::Filters};

use crate::{
    counts::Counts,
    handle::{EngineHandle, Switcher},
    memory::resident,
    options::EngineOptions,
    preparer::{Prepared, Preparer},
    stage::Stage,
};

/// Frames that pass from the first stage to a second one in one go.
const BETWEEN_FRAMES: usize = 1024;

/// Nothing that takes `self` allocates, frees or locks. Create and drop it off the audio thread.
pub struct Engine {
    inputs: usize,
    outputs: usize,
    latency: usize,
    /// The filters' stage, and after it perhaps a room's.
    stages: Vec<Box<dyn Stage>>,
    between: Vec<f32>,
}

impl Engine {
    pub fn new(filters: &Filters, options: &EngineOptions) -> Result<(Self, EngineHandle)> {
        let preparer = Preparer::new(filters, None, filters.taps(), options)?;
        let (engine, switcher) = Self::prepared(&preparer, &preparer.prepare(filters, None)?)?;
        Ok((engine, EngineHandle { switcher, preparer }))
    }

    /// `prepared` must come from `preparer`.
    pub fn prepared(preparer: &Preparer, prepared: &Prepared) -> Result<(Self, Switcher)> {
        let (counts, blueprints) = (Arc::new(Counts::default()), &preparer.stages);
        let built = blueprints.iter().zip(&prepared.0).map(|(blueprint, filters)| blueprint.build(filters, &counts));
        let (stages, inlets): (Vec<_>, Vec<_>) = built.collect::<Result<_>>()?;
        let engine = Self {
            inputs: preparer.inputs,
            outputs: blueprints[blueprints.len() - 1].outputs(),
            latency: preparer.latency(),
            between: resident(if stages.len() > 1 { BETWEEN_FRAMES * blueprints[0].outputs() } else { 0 }),
            stages,
        };
        Ok((engine, Switcher { inlets, counts }))
    }

    /// As if it were new, and on `prepared`. Only for an engine of one thread. It frees nothing that is held elsewhere.
    pub fn restart(&mut self, prepared: &Prepared) {
        self.stages.iter_mut().zip(&prepared.0).for_each(|(stage, filters)| stage.restart(filters));
    }

    pub fn inputs(&self) -> usize {
        self.inputs
    }

    pub fn loudspeakers(&self) -> usize {
        self.outputs
    }

    /// The frames that the engine adds to the preset's own delay.
    pub fn latency(&self) -> usize {
        self.latency
    }

    /// Processes as many interleaved frames as both slices hold, and counts them. The rest of `output` is silence.
    pub fn process(&mut self, input: &[f32], output: &mut [f32]) -> usize {
        let frames = (input.len() / self.inputs).min(output.len() / self.outputs);
        let (input, (output, rest)) = (&input[..frames * self.inputs], output.split_at_mut(frames * self.outputs));
        rest.fill(0.0);
        match &mut self.stages[..] {
            [only] => only.process(input, output),
            [first, second] => {
                let (width, outputs) =
                    (self.between.len() / BETWEEN_FRAMES, output.chunks_mut(BETWEEN_FRAMES * self.outputs));
                for (input, output) in input.chunks(BETWEEN_FRAMES * self.inputs).zip(outputs) {
                    let between = &mut self.between[..input.len() / self.inputs * width];
                    first.process(input, between);
                    second.process(between, output);
                }
            }
            _ => output.fill(0.0),
        }
        frames
    }
}
