//! Filters and a configuration for other convolvers. Every file has a name of ours, and refers to the
//! others by that alone, so the folder can be moved and no path needs quoting.

mod brutefir;
mod camilladsp;
mod export;
mod jconvolver;
mod ssr;

pub use export::Export;

use soundzone_signal::{
    error::{Error, Result},
    filters::Filters,
};

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Convolver {
    Camilladsp,
    Brutefir,
    Jconvolver,
    Ssr,
}

/// `title` is any text.
pub fn export(convolver: Convolver, filters: &Filters, title: &str) -> Result<Export> {
    if filters.engine().is_framed() {
        return Err(Error::invalid(
            "it is for the WOLA engine, which no other convolver has; design it without `engine`",
        ));
    }
    // Every format here takes one line of printable text, in a comment or in quotes.
    let is_plain = |letter: char| {
        !letter.is_control() && !matches!(letter, '\u{2028}' | '\u{2029}' | '\u{FEFF}' | '\u{FFFE}' | '\u{FFFF}')
    };
    let title: String = title.chars().take(100).map(|letter| if is_plain(letter) { letter } else { ' ' }).collect();
    match convolver {
        Convolver::Camilladsp => Ok(camilladsp::export(filters, &title)),
        Convolver::Brutefir => brutefir::export(filters, &title),
        Convolver::Jconvolver => jconvolver::export(filters, &title),
        Convolver::Ssr => Ok(ssr::export(filters, &title)),
    }
}
