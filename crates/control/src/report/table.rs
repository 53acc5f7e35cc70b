//! Tables and figures, with the buttons that save them.

use soundzone_files::text::{cell, csv, markup};

/// The first two columns hold names, and the others our own words and numbers.
pub fn table(name: &str, heading: &[&str], rows: Vec<Vec<String>>) -> String {
    // A phone shows each row as a list, where each cell needs its heading.
    let line = |row: &Vec<String>| {
        let cells =
            heading.iter().zip(row).map(|(label, text)| format!("<td data-label=\"{label}\">{}</td>", markup(text)));
        format!("<tr>{}</tr>", cells.collect::<String>())
    };
    let html = format!(
        "<table class=\"scores\"><thead><tr><th>{}</th></tr></thead><tbody>{}</tbody></table>",
        heading.join("</th><th>"),
        rows.iter().map(line).collect::<String>()
    );
    let heading = Vec::from_iter(heading.iter().map(|text| text.to_string()));
    let as_cells = |row: Vec<String>| {
        row.into_iter().enumerate().map(|(column, text)| if column < 2 { cell(&text) } else { text }).collect()
    };
    framed(name, &html, &csv([heading].into_iter().chain(rows.into_iter().map(as_cells))), &["CSV"])
}

/// The numbers hold no markup, and names are escaped, so the quotes can stay as they are in a template.
pub fn framed(name: &str, content: &str, table: &str, formats: &[&str]) -> String {
    let name = markup(name);
    let buttons = formats
        .iter()
        .map(|format| {
            format!("<button data-format=\"{format}\" aria-label=\"Save {format}: {name}\">Save {format}</button>")
        })
        .collect::<String>();
    let table = table.replace('&', "&amp;").replace('<', "&lt;");
    format!(
        "<figure data-name=\"{name}\">{content}<template>{table}</template><figcaption>{buttons}</figcaption></figure>\n"
    )
}
