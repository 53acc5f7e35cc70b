//! `soundzone test`

use std::path::PathBuf;

use serde_json::{Value, json};
use soundzone_control::{
    Call, Inbox, Request,
    command::{Command, Name},
    http::Page,
    listening::{Cue, Journal, Plan, Stimuli, TrialRun, write_results},
};
use soundzone_files::stem;
use soundzone_host::PlayedFile;
use soundzone_player::{
    live::{
        Lineup,
        mixer::{Mixer, parse_gain_db},
    },
    mix::InputMix,
    source::SourceOptions,
};
use soundzone_signal::{channels::ChannelList, error::Result};

use super::{
    live::{
        output::Output,
        servers::Web,
        session::Session,
        setup::{Inputs, Setup},
    },
    terminal,
};

const DEFAULT_PORT: u16 = 8080;

#[derive(clap::Args)]
pub struct Arguments {
    /// The test's TOML file
    test: PathBuf,
    /// The folder for the answers [default: the test's name, with -results]
    #[arg(short = 'o', long = "output", value_name = "DIR")]
    results: Option<PathBuf>,
    /// Only write and print the results of the answers so far
    #[arg(long)]
    summary: bool,
    /// Play what the listener's zone would hear, on two channels
    #[arg(long)]
    headphones: bool,
    /// The master gain
    #[arg(long, value_name = "DB", default_value = "0", allow_hyphen_values = true, value_parser = parse_gain_db)]
    gain_db: f32,
    #[command(flatten)]
    web: Web,
    #[command(flatten)]
    output: Output,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let stem = stem(&arguments.test);
    let folder = arguments.results.clone().unwrap_or(arguments.test.with_file_name(format!("{stem}-results")));
    if arguments.summary {
        return terminal::print(write_results(&Journal::read(&folder, false)?)?.trim_end());
    }
    let mut plan =
        Plan { for_headphones: arguments.headphones, gain_db: arguments.gain_db, ..Plan::load(&arguments.test)? };
    let (progress, journal) = (terminal::interruptible()?, Journal::open(&folder, &plan)?);
    plan.warnings().into_iter().for_each(|warning| progress.warn(warning));
    let (filters, has_answers) = (folder.join("filters"), !journal.answers.is_empty());
    let make = if has_answers { Stimuli::stored } else { Stimuli::designed };
    let stimuli = terminal::showing(&progress, || make(&plan, &filters, &progress))?;
    if has_answers {
        terminal::print(format_args!("The test has answers, so it plays the filters in {}", filters.display()))?;
    }
    plan.gain_db -= stimuli.attenuation_db;
    let mut trials = TrialRun { journal, plan: &plan };
    for ((material, _), gains_db) in plan.material.iter().zip(stimuli.gains_db.chunks(plan.names().len())) {
        let each = plan.names().into_iter().zip(gains_db).map(|(name, gain_db)| format!("{name:?} {gain_db:.1} dB"));
        terminal::print(format_args!(
            "For equal loudness of {material}: {}",
            each.collect::<Vec<String>>().join(", ")
        ))?;
    }

    let (mut session, inbox) = (Session::new(setup(&plan, &stimuli, &arguments.output)?)?, Inbox::new());
    arguments.web.serve(
        arguments.web.web.unwrap_or(([127, 0, 0, 1], DEFAULT_PORT).into()),
        Page::ListeningTest,
        &inbox,
    )?;
    let result = session.run(&inbox, |session, request| match request {
        Some(Request::Call(call)) => {
            let answers = trials.journal.answers.len();
            let view = attend(&call, &mut trials, session);
            (call.reply)(view);
            // The answer is safe in the journal, so a spreadsheet that holds the table open costs nothing.
            if trials.journal.answers.len() > answers
                && let Err(error) = write_results(&trials.journal)
            {
                terminal::note(format_args!("warning: {error}"));
            }
        }
        _ => inbox.publish(json!({ "has_device": session.is_playing(), "test": trials.journal.header.id })),
    });
    session.stop().and(result)?;
    terminal::print(format_args!("{}The results are in {}", write_results(&trials.journal)?, folder.display()))
}

/// The first material loops, and is muted until a listener starts.
fn setup<'a>(plan: &Plan, stimuli: &Stimuli, output: &'a Output) -> Result<Setup<'a>> {
    let lineup = Lineup::load(&stimuli.paths, SourceOptions::default())?;
    let (channels, mut mixer) = (lineup.first.inputs(), Mixer::new(lineup.first.programs(1)));
    mixer.set_gain_db(None, plan.gain_db)?;
    mixer.set_muted(None, true)?;
    let file = PlayedFile {
        path: plan.material[0].1.clone(),
        channels: ChannelList::in_order(channels),
        looped: true,
        start_s: 0.0,
    };
    let inputs = Inputs { file: Some(file), ..Inputs::default() };
    Ok(Setup { lineup, inputs, mix: InputMix::direct(channels), mixer, output, max_taps: None })
}

fn attend(call: &Call, trials: &mut TrialRun, session: &mut Session) -> Result<Value> {
    let (view, cue) = trials.take(call.parse()?)?;
    session.obey(&Command::Mute { program: None, muted: cue.as_ref().is_none_or(|cue| cue.is_muted) })?;
    if let Some(Cue { material, stimulus, .. }) = cue {
        session.play_instead(&trials.plan.material[material].1);
        session.obey(&Command::Preset { preset: Name::Number((stimulus + 1) as f64) })?;
    }
    Ok(view)
}
