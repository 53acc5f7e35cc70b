//! `soundzone setup`: from nothing to playing zones, in a browser. `docs/setup.md` tells users how.

mod curves;
mod examples;
mod measuring;
mod monitoring;
mod own_files;
mod plan;
mod playing;
mod positions;
mod predicting;
mod project;
mod requests;
mod session;
mod status;
mod verifying;
mod wizard;
mod worker;

use std::{
    net::{Ipv4Addr, SocketAddr, TcpListener},
    path::PathBuf,
    sync::Arc,
    time::Duration,
};

use soundzone_control::{Inbox, Request, http::Page, viewer::Viewer};
use soundzone_host::Link;
use soundzone_signal::error::Result;

use self::{session::Session, wizard::Wizard};
use super::{live::servers::Web, terminal};

const USUAL_PORT: u16 = 8080;
const PUBLISHING_INTERVAL: Duration = Duration::from_millis(100);

#[derive(clap::Args)]
pub struct Arguments {
    /// The folder for the rooms, the presets and all that you choose. An earlier setup in it goes on
    #[arg(value_name = "DIR", default_value = "my-zones")]
    folder: PathBuf,
    #[command(flatten)]
    web: Web,
    /// Offer only the devices of this audio host, such as alsa or jack
    #[arg(long)]
    host: Option<String>,
    /// JACK clients' names start with this
    #[arg(long, default_value = "soundzone")]
    name: String,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let wizard = Arc::new(Wizard::open(&arguments.folder, &arguments.name, arguments.host.clone())?);
    let (inbox, viewer, interrupt) = (Inbox::new(), Viewer::start()?, terminal::interruptible()?);
    terminal::exit_if_stuck_after(interrupt.clone(), 3 * Link::STOP_TIMEOUT);
    let own = Arc::clone(&wizard);
    let page = Page::Setup(viewer.views.clone(), Box::new(move |path, query| own.get(path, query)));
    let mut session = Session::start(wizard, viewer)?;
    inbox.publish(session.status());
    arguments.web.serve(arguments.web.web.unwrap_or_else(free_address), page, &inbox)?;
    terminal::note(format_args!(
        "Open it in a browser. All is kept in {}, and Ctrl-C stops.",
        arguments.folder.display()
    ));
    while interrupt.check().is_ok() {
        if let Ok(Request::Call(call)) = inbox.requests.recv_timeout(PUBLISHING_INTERVAL) {
            session.answer(call);
        }
        session.keep_up()?;
        inbox.publish(session.status());
    }
    Ok(())
}

/// The usual port on loopback, or else any.
fn free_address() -> SocketAddr {
    let usual = SocketAddr::from((Ipv4Addr::LOCALHOST, USUAL_PORT));
    if TcpListener::bind(usual).is_ok() { usual } else { SocketAddr::from((Ipv4Addr::LOCALHOST, 0)) }
}
