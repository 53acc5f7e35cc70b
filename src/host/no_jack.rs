//! Stands in for `jack.rs` on systems where JACK is not built.

use super::{
    connections::{Connection, Graph},
    devices::Direction,
};
use crate::{
    channels::ChannelList,
    error::{Error, Result},
};

/// It has no values, so only `open` can ever be called.
pub enum Patchbay {}

impl Patchbay {
    pub fn open(_name: &str) -> Result<Self> {
        Err(Error::device("JACK is built only on Linux; choose another --host"))
    }

    pub fn sample_rate(&self) -> u32 {
        match *self {}
    }

    pub fn block(&self) -> usize {
        match *self {}
    }

    pub fn frames_since_cycle_start(&self) -> u32 {
        match *self {}
    }

    pub fn device(&self, _: Direction) -> Result<cpal::Device> {
        match *self {}
    }

    pub fn clients(&self, _: Direction) -> Vec<(String, usize)> {
        match *self {}
    }

    pub fn targets(&self, _: Direction, _: Option<&str>, _: usize) -> Result<Vec<String>> {
        match *self {}
    }

    pub fn connect_in_order(&self, _: Direction, _: &[String], _: &ChannelList) -> Result<()> {
        match *self {}
    }
}

impl Graph for Patchbay {
    fn connections(&self) -> Vec<Connection> {
        match *self {}
    }

    fn owner(&self, _: &str) -> Option<u64> {
        match *self {}
    }

    fn connect(&self, _: &Connection) -> bool {
        match *self {}
    }
}
