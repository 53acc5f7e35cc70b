//! One picture on a page, with its data.

pub const FONT: &str = "font-family=\"sans-serif\" font-size=\"12\"";

pub struct Figure {
    pub name: String,
    pub svg: String,
    pub csv: String,
}
