//! The flags for HTTP and OSC.

use std::net::{IpAddr, SocketAddr};

use soundzone_control::{Inbox, http, osc, parse_address};
use soundzone_signal::error::Result;

use crate::cli::terminal;

const TOKEN_VARIABLE: &str = "SOUNDZONE_TOKEN";

#[derive(clap::Args)]
pub struct Web {
    /// Serve the page on this port of loopback, or on ADDRESS:PORT
    #[arg(long, value_name = "PORT", value_parser = parse_address)]
    pub web: Option<SocketAddr>,
    /// What requests must show [default: $SOUNDZONE_TOKEN, or beyond loopback a new one]
    #[arg(long, value_name = "TOKEN")]
    web_token: Option<String>,
    /// A name that browsers reach this machine by, beside its addresses. Can be repeated
    #[arg(long, value_name = "NAME")]
    web_name: Vec<String>,
}

impl Web {
    pub fn serve(&self, address: SocketAddr, page: http::Page, inbox: &Inbox) -> Result<()> {
        let token = self.web_token.clone().or(std::env::var(TOKEN_VARIABLE).ok().filter(|token| !token.is_empty()));
        let link = http::serve(address, token, self.web_name.clone(), page, inbox.remote.clone())?;
        let hint =
            if address.ip().is_unspecified() { ", with this machine's address in place of the zeros" } else { "" };
        terminal::print(format_args!("The page is at {link}{hint}"))
    }
}

#[derive(clap::Args)]
pub struct Osc {
    /// Take OSC on this port of loopback, or on ADDRESS:PORT
    #[arg(long, value_name = "PORT", value_parser = parse_address)]
    osc: Option<SocketAddr>,
    /// The senders that OSC is taken from. It is needed beyond loopback
    #[arg(long, value_name = "ADDRESSES", value_delimiter = ',', requires = "osc")]
    osc_allow: Vec<IpAddr>,
}

impl Osc {
    pub fn serve(&self, inbox: &Inbox) -> Result<()> {
        let Some(address) = self.osc else { return Ok(()) };
        terminal::print(format_args!(
            "OSC is taken on {}",
            osc::serve(address, self.osc_allow.clone(), inbox.remote.clone())?
        ))
    }
}
