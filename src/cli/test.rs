//! `soundzone test`

use std::{
    path::PathBuf,
    time::{Duration, Instant},
};

use serde_json::{Value, json};
use soundzone_control::{
    Call, Inbox, Request,
    command::{Command, Name},
    http::Page,
    keys,
    listening::{Cue, Journal, Pause, Plan, PoseRecord, Stimuli, TrialRun, write_results},
};
use soundzone_files::{playlist::Playlist, stem};
use soundzone_player::{
    live::{
        Lineup, Player,
        mixer::{Mixer, parse_gain_db},
    },
    material::{Deck, Slots},
    source::SourceOptions,
};
use soundzone_signal::error::{Error, Result};

use super::{
    live::{
        output::Output,
        servers::{Udp, Web},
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
    /// Only print the results of the answers so far, and write their table and plots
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
    udp: Udp,
    #[command(flatten)]
    output: Output,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let stem = stem(&arguments.test);
    let folder = arguments.results.clone().unwrap_or(arguments.test.with_file_name(format!("{stem}-results")));
    if arguments.summary {
        return terminal::print(write_results(&Journal::read(&folder, false)?)?.trim_end());
    }
    let mut plan = Plan::load(&arguments.test)?;
    (plan.for_headphones, plan.gain_db) = (arguments.headphones, arguments.gain_db);
    if arguments.udp.is_open() && plan.tracked().is_none() {
        let message = "no condition is `tracked`; add that to one, or leave out --tracker and --osc";
        return Err(Error::invalid(message).in_file(&arguments.test));
    } else if plan.tracked().is_some() && !arguments.udp.is_open() {
        terminal::note("warning: a condition is `tracked`, but sounds as a fixed one until poses come; add --tracker");
    }
    arguments.udp.check_trackers(plan.tracked())?;
    let (progress, journal) = (terminal::interruptible()?, Journal::open(&folder, &plan)?);
    plan.warnings().into_iter().for_each(|warning| progress.warn(warning));
    let (filters, has_answers) = (folder.join("filters"), !journal.answers.is_empty());
    plan.mix_material(&folder.join("material"), has_answers, &progress)?;
    let make = if has_answers { Stimuli::stored } else { Stimuli::designed };
    let stimuli = terminal::showing(&progress, || make(&plan, &filters, &progress))?;
    if has_answers {
        terminal::print(format_args!("The test has answers, so it plays the filters in {}", filters.display()))?;
    }
    plan.gain_db -= stimuli.attenuation_db;
    let mut trials = TrialRun { journal, plan: &plan, poses: PoseRecord::default() };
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
    arguments.udp.serve(&inbox)?;
    plan.tracked().inspect(|_| keys::forward(inbox.remote.requests.clone()));
    let mut pause = plan.tracked().map(|_| Pause::new(Duration::from_millis(arguments.output.fade_ms as u64)));
    let result = session.run(&inbox, |session, request| match request {
        Some(Request::Line(line)) => session.obey_line(&line, about_poses),
        Some(Request::Refusal(text)) => session.status.note(format_args!("warning: {text}")),
        Some(Request::Call(call)) => {
            let answers = trials.journal.answers.len();
            let view = attend(&call, &mut trials, pause.as_mut(), session);
            (call.reply)(view);
            // The answer is safe in the journal, so a spreadsheet that holds the table open costs nothing.
            if trials.journal.answers.len() > answers
                && let Err(error) = write_results(&trials.journal)
            {
                terminal::note(format_args!("warning: {error}"));
            }
        }
        Some(Request::Poses) | None => {
            let is_ready = session.player().is_some_and(Player::is_settled);
            if pause.as_mut().is_some_and(|pause| pause.has_ended(is_ready, Instant::now())) {
                // The master can always be unmuted.
                let _ = session.obey(&Command::Mute { program: None, muted: false });
            }
            session.player().inspect(|player| trials.poses.note(|| player.following.listeners()));
            inbox.publish(json!({ "has_device": session.is_playing(), "test": trials.journal.header.id }));
        }
    });
    session.stop().and(result)?;
    terminal::print(format_args!("{}The results are in {}", write_results(&trials.journal)?, folder.display()))
}

/// The first material loops, and is muted until a listener starts.
fn setup<'a>(plan: &Plan, stimuli: &Stimuli, output: &'a Output) -> Result<Setup<'a>> {
    let lineup =
        Lineup::load(&stimuli.paths, SourceOptions { bases: stimuli.bases.clone(), ..SourceOptions::default() })?;
    let programs = lineup.first.programs(1);
    let (slots, mut mixer) = (Slots::new(&programs, &lineup.first.input_names(), &[])?, Mixer::new(programs));
    mixer.set_gain_db(None, plan.gain_db)?;
    mixer.set_muted(None, true)?;
    let cues = slots.cues(&slots.each, vec![Playlist::of_file(&plan.material[0].1)], None)?;
    let inputs = Inputs { decks: cues.into_iter().map(|cue| Deck::new(cue, true)).collect(), ..Inputs::default() };
    let (mix, expects_poses) = (slots.mix, plan.tracked().is_some());
    Ok(Setup { lineup, inputs, mix, mixer, output, max_taps: None, expects_poses, levels: None })
}

/// Any other command would change what the listener is judging.
fn about_poses(command: Command) -> Result<Command> {
    let refusal =
        || Error::invalid("a listening test takes only `listener` and `center`; end it to change anything else");
    Some(command).filter(Command::is_about_poses).ok_or_else(refusal)
}

fn attend(call: &Call, trials: &mut TrialRun, pause: Option<&mut Pause>, session: &mut Session) -> Result<Value> {
    if ["listener", "center"].contains(&call.route.as_str()) && trials.plan.tracked().is_some() {
        return session.obey(&call.parse()?).map(|_| json!({}));
    }
    let (view, cue) = trials.take(call.parse()?)?;
    let is_muted = cue.as_ref().is_none_or(|cue| cue.is_muted);
    session.obey(&Command::Mute { program: None, muted: is_muted || pause.is_some() })?;
    pause.into_iter().for_each(|pause| pause.begin(!is_muted, Instant::now()));
    if let Some(Cue { material, stimulus, .. }) = cue {
        session.play_instead(&trials.plan.material[material].1);
        session.obey(&Command::Preset { preset: Name::Number((stimulus + 1) as f64) })?;
    }
    Ok(view)
}
