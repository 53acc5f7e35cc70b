//! One picture on a page, with its data, and what all pictures share.

use soundzone_files::text::markup;

pub const WIDTH: f64 = 420.0;
/// On a phone, where a picture is 330 pixels wide, this comes to 11 pixels.
const FONT_SIZE: f64 = 14.0;
const LEAST_FONT_SIZE: f64 = 11.0;
/// How wide a letter of a wide sans-serif font is on average, as a share of the font's size.
pub const LETTER_WIDTH: f64 = 0.6;

/// The attributes give the light colours, which is all that an editor or a printer sees. These are `style.css`'s dark ones.
const DARK: &str = "@media screen and (prefers-color-scheme: dark){\
    .figure{fill:#e8ebef}.figure .ground{fill:#1a1e24}.figure .floor{fill:#272d35}.figure .grid{stroke:#343b45}\
    .figure .baseline{stroke:#a3adba}.figure .curve-1{stroke:#56b4e9}.figure .curve-2{stroke:#ff8f45}\
    .figure .curve-3{stroke:#2fc79b}.figure .curve-4{stroke:#e59cc4}.figure .curve-5{stroke:#f0c93f}\
    .figure .curve-6{stroke:#a6a1ff}}";

pub struct Figure {
    pub name: String,
    pub svg: String,
    pub csv: String,
}

/// An SVG's start, with its ground and its title.
pub fn opening(title: &str, height: f64) -> String {
    // Bold letters are wider.
    let (whole, heading) = (markup(title), fitted(title, [8.0, 19.0], (WIDTH - 16.0) / 1.1));
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 {WIDTH} {height:.0}\" role=\"img\" class=\"figure\" \
         font-family=\"sans-serif\" font-size=\"{FONT_SIZE}\"><title>{whole}</title><style>{DARK}</style>\
         <rect class=\"ground\" width=\"100%\" height=\"100%\" fill=\"#fff\"/><g font-weight=\"bold\">{heading}</g>"
    )
}

/// A line of text that starts at a place and stays within `width`. A long one is set smaller, and a longer one is cut.
pub fn fitted(text: &str, [x, y]: [f64; 2], width: f64) -> String {
    let size = (width / (LETTER_WIDTH * text.chars().count() as f64)).clamp(LEAST_FONT_SIZE, FONT_SIZE);
    let text = shortened(text, (width / (LETTER_WIDTH * LEAST_FONT_SIZE)) as usize);
    format!("<text x=\"{x}\" y=\"{y}\" font-size=\"{size:.1}\">{text}</text>")
}

/// Markup for at most so many letters of `text`.
pub fn shortened(text: &str, most: usize) -> String {
    markup(&if text.chars().count() > most {
        text.chars().take(most - 1).chain(['…']).collect()
    } else {
        text.to_owned()
    })
}
