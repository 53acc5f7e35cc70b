//! The status that OSC and HTTP report. `docs/control.md` describes it.

use serde_json::{Value, json};
use soundzone_player::{
    follow::ListenerView,
    live::{Player, mixer::Mixer},
    meters::Reading,
};

const FLOOR_DB: f64 = -99.0;

fn rounded(number: f64) -> f64 {
    (number * 1000.0).round() / 1000.0
}

fn decibels(factor: f32) -> f64 {
    (20.0 * f64::from(factor).log10()).max(FLOOR_DB).round()
}

/// A filters file names nothing, so its channels go by their numbers.
fn channel_name(names: &[String], index: usize) -> String {
    names.get(index).cloned().unwrap_or_else(|| (index + 1).to_string())
}

fn input_meters(player: &Player, peaks: &[f32]) -> Value {
    let names = player.design().map_or(Vec::new(), |design| design.preset.input_names().concat());
    let programs = player.design().map_or(&[][..], |_| &player.current().programs);
    let meter = |(index, peak): (usize, &f32)| {
        let program = programs.iter().find(|program| program.inputs.contains(&index)).map(|program| &program.name);
        json!({ "program": program, "name": channel_name(&names, index), "peak_db": decibels(*peak) })
    };
    peaks.iter().enumerate().map(meter).collect()
}

fn output_meters(player: &Player, peaks: &[f32]) -> Value {
    let loudspeakers = player.design().into_iter().flat_map(|design| &design.preset.room().loudspeakers);
    let names: Vec<String> = match player.bank.options.listen {
        Some(_) => ["left ear", "right ear"].map(String::from).into(),
        None => loudspeakers.map(|loudspeaker| loudspeaker.name.clone()).collect(),
    };
    let meter =
        |(index, peak): (usize, &f32)| json!({ "name": channel_name(&names, index), "peak_db": decibels(*peak) });
    peaks.iter().enumerate().map(meter).collect()
}

/// `reading` is absent while the devices are.
pub fn snapshot(player: &Player, mixer: &Mixer, reading: Option<&Reading>) -> Value {
    let mut faders = mixer
        .faders()
        .map(|(name, gain_db, muted)| json!({ "name": name, "gain_db": rounded(gain_db.into()), "muted": muted }));
    let settings = player.design().map(|design| {
        let (preset, tuning) = (&design.preset, player.tuning());
        let programs = preset.programs.iter().enumerate().map(|(index, program)| {
            let weight =
                tuning.and_then(|tuning| tuning.dark_weights.get(&index).copied()).unwrap_or(program.dark_weight);
            json!({ "zone": preset.room().zones[program.zone].name, "dark_weight": program.has_dark_weight().then_some(weight) })
        });
        let delay_ms = tuning.and_then(|tuning| tuning.delay_ms).unwrap_or(preset.delay_ms);
        json!({ "delay_ms": delay_ms, "programs": programs.collect::<Vec<Value>>(), "is_tuned": tuning.is_some() })
    });
    let (following, listeners) = (&player.following, player.following.listeners().into_iter());
    let listeners = listeners.map(|ListenerView { zone, state, position, facing_deg }| {
        json!({ "zone": zone, "state": state.name(), "position": position.map(rounded), "facing_deg": rounded(facing_deg) })
    });
    let thermometer = player.thermometer.as_ref().map(|own| &own.latest).map(|finding| {
        let [temperature_c, explained] = [finding.temperature_c, finding.explained].map(|own| own.map(rounded));
        json!({ "state": finding.state, "temperature_c": temperature_c, "match": explained })
    });
    json!({
        "listeners": listeners.collect::<Vec<Value>>(),
        "following": { "designs": following.designs, "design_s": rounded(following.design_s()) },
        "thermometer": thermometer,
        "presets": player.names(),
        "playing": player.playing() + 1,
        "wanted": player.wanted() + 1,
        "bypass": player.current().bypass.is_some().then(|| player.is_bypassed()),
        "master": faders.next(),
        "programs": faders.collect::<Vec<Value>>(),
        "settings": settings,
        "temperature_c": player.bank.options.temperature_c,
        "noise_db": player.steering.noise_db().iter().map(|(zone, noise_db)| (zone.clone(), json!(rounded(*noise_db)))).collect::<Value>(),
        "designing": player.bank.designing().map(|(index, progress)| {
            json!({ "preset": index + 1, "stage": progress.stage(), "fraction": rounded(progress.fraction()) })
        }),
        "meters": reading.map(|reading| json!({
            "input_db": decibels(reading.input_peak),
            "output_db": decibels(reading.output_peak),
            "inputs": input_meters(player, &reading.channel_peaks[0]),
            "outputs": output_meters(player, &reading.channel_peaks[1]),
            "load": rounded(reading.mean_load().into()),
            "worst_load": rounded(reading.worst_load.into()),
            "xruns": reading.xruns,
            "dropouts": reading.dropouts,
        })),
    })
}
