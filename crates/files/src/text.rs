//! Keeps users' text as text, in the pages and spreadsheets that we write.

/// For the content and the quoted attributes of HTML and XML.
pub fn markup(text: &str) -> String {
    let escaped = text.chars().map(|letter| match letter {
        '&' | '<' | '>' | '"' | '\'' => format!("&#{};", u32::from(letter)),
        // XML cannot hold these at all.
        '\u{FFFE}' | '\u{FFFF}' => " ".into(),
        _ if letter.is_control() && letter != '\n' => " ".into(),
        _ => letter.into(),
    });
    escaped.collect()
}

/// A spreadsheet would run text that starts like a formula.
pub fn cell(text: &str) -> String {
    let is_risky =
        text.starts_with(['\t', '\r']) || text.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
    if is_risky { format!("'{text}") } else { text.into() }
}

/// Users' text must have been through [`cell`]. Text is always quoted, so that no other separator splits it.
pub fn csv(rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let mut writer =
        csv::WriterBuilder::new().flexible(true).quote_style(csv::QuoteStyle::NonNumeric).from_writer(Vec::new());
    // Writing to memory cannot fail.
    rows.into_iter().for_each(|row| drop(writer.write_record(row)));
    String::from_utf8(writer.into_inner().unwrap_or_default()).unwrap_or_default()
}
