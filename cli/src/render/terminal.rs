//! Colour and line breaks for reports that a person reads on a terminal. Piped text gets neither.

use clap::builder::styling::{AnsiColor, Style};

/// How much deeper the rest of a broken line starts.
const HANGING_INDENT: usize = 6;
const NARROWEST: usize = 20;

/// The width of standard output, if it is a terminal or is to be treated as one.
pub(crate) fn width() -> Option<usize> {
    let given = std::env::var("CFGRAPH_TERMINAL_WIDTH").ok().and_then(|text| text.parse().ok());
    let measured = || console::Term::stdout().size_checked().map(|(_, columns)| usize::from(columns));
    given.or_else(measured).map(|width| width.max(NARROWEST))
}

/// `line`, broken at spaces so that it fits `width` where its words do.
fn wrapped(line: &str, width: usize) -> Vec<String> {
    // A command must stay in one piece to be copied.
    if line.contains("cfgraph ") {
        return vec![line.to_owned()];
    }
    let depth = line.len() - line.trim_start_matches(' ').len();
    let indent = " ".repeat(depth.min(width / 4) + HANGING_INDENT);
    let (mut lines, mut current) = (Vec::new(), String::new());
    for word in line.split_inclusive(' ') {
        let length = current.chars().count() + word.trim_end().chars().count();
        if length > width && !word.trim().is_empty() && current.len() > indent.len() {
            lines.push(current.trim_end().to_owned());
            current.clone_from(&indent);
        }
        current.push_str(word);
    }
    lines.push(current);
    lines
}

fn word_style(word: &str) -> Option<Style> {
    let is_location = |word: &str| {
        let place = word.trim_matches(['(', ')', ',']).rsplit_once(':');
        place.is_some_and(|(file, line)| !file.contains("//") && line.parse::<u32>().is_ok())
    };
    match word {
        "compatible" | "chosen" | "takes" | "✓" => Some(AnsiColor::Green.on_default()),
        "incompatible" | "skipped" | "overrode" | "blocked" => Some(AnsiColor::Yellow.on_default()),
        "broken" | "error" | "rejected:" | "✗" => Some(AnsiColor::Red.on_default()),
        "->" => Some(AnsiColor::Cyan.on_default()),
        _ => is_location(word).then_some(Style::new().dimmed()),
    }
}

/// The style of a line's plain words. One that opens a paragraph is a heading.
fn line_style(line: &str, previous: &str) -> Style {
    match line.trim_start().split_once(' ') {
        Some(("+", _)) => AnsiColor::Green.on_default(),
        Some(("-", _)) => AnsiColor::Red.on_default(),
        Some(("...", _)) => Style::new().dimmed(),
        _ if previous.is_empty() && !line.starts_with(' ') => Style::new().bold(),
        _ => Style::new(),
    }
}

/// `text` with colours, and within `width` if there is one.
pub(crate) fn report(text: &str, width: Option<usize>) -> String {
    let mut painted = String::new();
    let mut previous = "";
    for line in text.lines() {
        let plain = line_style(line, previous);
        for part in width.map_or_else(|| vec![line.to_owned()], |width| wrapped(line, width)) {
            let paint = |word: &str| {
                let style = if word.is_empty() { Style::new() } else { word_style(word).unwrap_or(plain) };
                format!("{style}{word}{style:#}")
            };
            painted += &Vec::from_iter(part.split(' ').map(paint)).join(" ");
            painted.push('\n');
        }
        previous = line;
    }
    painted
}
