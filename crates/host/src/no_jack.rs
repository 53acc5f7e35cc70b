//! Stands in for `jack/` on systems where JACK is not built.

use soundzone_signal::{
    channels::ChannelList,
    error::{Error, Result},
};

use crate::{
    callbacks::{Callback, Stream},
    choice::Direction,
    connections::{Connection, Graph},
};

/// It has no values, so only `open` can ever be called.
pub enum Patchbay {}

impl Patchbay {
    pub fn open(_name: &str) -> Result<Self> {
        Err(Error::device("JACK is built only on Linux; choose another --host"))
    }

    pub fn is_pipewire() -> bool {
        false
    }

    pub fn rate_and_block(&self, _: Option<&str>) -> (u32, usize) {
        match *self {}
    }

    pub fn open_stream(&self, _: usize, _: u32, _: Callback) -> Result<Box<dyn Stream>> {
        match *self {}
    }

    pub fn clients(&self, _: Direction) -> Vec<(String, usize)> {
        match *self {}
    }

    pub fn describe_clients(&self, _: Direction) -> Vec<String> {
        match *self {}
    }

    pub fn targets(&self, _: Direction, _: Option<&str>, _: usize, _: &[String]) -> Result<(Vec<String>, Vec<String>)> {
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
