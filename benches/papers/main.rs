//! Our figures beside each paper's, from the project's own simulated rooms. An argument picks one paper.

#[path = "../../tests/common/mod.rs"]
mod common;
mod decoupled;
mod jpvm;
mod placement;
mod sinr;
mod sweet;

fn main() {
    let papers: [(&str, fn()); 5] = [
        ("decoupled", decoupled::print),
        ("jpvm", jpvm::print),
        ("sinr", sinr::print),
        ("placement", placement::print),
        ("sweet", sweet::print),
    ];
    let wanted = std::env::args().skip(1).find(|argument| !argument.starts_with('-'));
    for (_, print) in papers.into_iter().filter(|(name, _)| wanted.as_ref().is_none_or(|wanted| wanted == name)) {
        print();
    }
}
