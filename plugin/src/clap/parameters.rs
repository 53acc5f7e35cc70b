//! CLAP's parameters.

use std::{ffi::CStr, fmt::Write};

use clack_extensions::params::{
    ParamDisplayWriter, ParamInfo, ParamInfoFlags, ParamInfoWriter, PluginMainThreadParams,
};
use clack_plugin::{
    events::event_types::{ParamGestureBeginEvent, ParamGestureEndEvent, ParamValueEvent},
    prelude::*,
};
use soundzone_player::rack::{Change, Controls, PARAMETERS, Parameter};

use super::threads::Main;

pub fn changes(events: &InputEvents) -> impl Iterator<Item = Change> {
    events.iter().filter_map(|event| {
        let event = event.as_event::<ParamValueEvent>()?;
        let parameter = Parameter::from_id(event.param_id()?.get())?;
        Some(Change { frame: event.time() as usize, parameter, value: event.value() })
    })
}

pub fn send_edits(controls: &Controls, events: &mut OutputEvents) {
    for (parameter, value) in controls.take_edits() {
        let id = ClapId::new(parameter.id() as u32);
        // A full queue costs only the host's record of it.
        let _ = events
            .try_push(ParamGestureBeginEvent::new(0, id))
            .and_then(|()| events.try_push(ParamValueEvent::new(0, id, Pckn::match_all(), value)))
            .and_then(|()| events.try_push(ParamGestureEndEvent::new(0, id)));
    }
}

pub fn flush(controls: &Controls, input: &InputEvents, output: &mut OutputEvents) {
    send_edits(controls, output);
    changes(input).for_each(|change| controls.set(change.parameter, change.value));
}

impl PluginMainThreadParams for Main<'_> {
    fn count(&self) -> u32 {
        PARAMETERS as u32
    }

    fn get_info(&self, index: u32, info: &mut ParamInfoWriter) {
        let Some(parameter) = Parameter::from_id(index) else { return };
        let (mut flags, [min_value, max_value]) = (ParamInfoFlags::IS_AUTOMATABLE, parameter.range());
        flags.set(ParamInfoFlags::IS_STEPPED, parameter.is_stepped());
        flags.set(ParamInfoFlags::IS_BYPASS, parameter == Parameter::Bypass);
        info.set(&ParamInfo {
            id: ClapId::new(index),
            flags,
            cookie: Default::default(),
            name: parameter.name().as_bytes(),
            module: b"",
            min_value,
            max_value,
            default_value: parameter.default_value(),
        });
    }

    fn get_value(&self, id: ClapId) -> Option<f64> {
        Some(self.rack.controls().get(Parameter::from_id(id.get())?))
    }

    fn value_to_text(&self, id: ClapId, value: f64, writer: &mut ParamDisplayWriter) -> std::fmt::Result {
        writer.write_str(&self.rack.text(Parameter::from_id(id.get()).ok_or(std::fmt::Error)?, value))
    }

    fn text_to_value(&self, id: ClapId, text: &CStr) -> Option<f64> {
        Parameter::from_id(id.get())?.parse(text.to_str().ok()?)
    }

    fn flush(&self, input: &InputEvents, output: &mut OutputEvents) {
        flush(self.rack.controls(), input, output);
    }
}
