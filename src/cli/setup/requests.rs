//! What the page may ask for, as `POST /api/setup/ROUTE`. `docs/setup.md` lists the routes.

use serde::Deserialize;
use serde_json::{Map, Value, json};
use soundzone_signal::error::{Error, Result};

use super::{plan::Plan, project::Step};

#[derive(Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub enum Request {
    Step {
        step: Step,
    },
    /// Some of the plan's keys.
    Edit(Map<String, Value>),
    /// Without a text, there is none.
    Calibration {
        name: String,
        text: Option<String>,
    },
    Position {
        number: usize,
        seat: u32,
        is_used: bool,
    },
    Seat {
        seat: u32,
    },
    Edited {
        file: String,
        replace: bool,
    },
    Devices {},
    Monitor {},
    Sound {
        channel: usize,
    },
    Listen {
        seat: String,
    },
    Measure {},
    Ready {},
    Play {},
    Verify {},
    Stop {},
    Dismiss {},
}

fn refusal(cause: serde_json::Error) -> Error {
    let cause: String = cause.to_string().replace("variant", "name").chars().take(300).collect();
    Error::invalid(format!("{cause}; see docs/setup.md"))
}

impl Request {
    pub fn parse(route: &str, body: Value) -> Result<Self> {
        serde_json::from_value(json!({ route: body })).map_err(refusal)
    }
}

pub fn edited(plan: &Plan, changes: Map<String, Value>) -> Result<Plan> {
    let mut whole = json!(plan);
    changes.into_iter().for_each(|(key, value)| whole[key] = value);
    serde_json::from_value(whole).map_err(refusal)
}
