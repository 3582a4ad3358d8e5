//! What the pull request comments of all commands share.

/// GitHub refuses a comment of more than 65,536 characters. What would pass this length is only counted.
pub(crate) const LONGEST_COMMENT: usize = 60_000;

/// A block of code whose fence no text inside it can close.
pub(crate) fn fenced(language: &str, body: &str) -> String {
    let longest = body.split(|character| character != '`').map(str::len).max().unwrap_or(0);
    let fence = "`".repeat(longest.max(2) + 1);
    format!("{fence}{language}\n{body}{fence}\n")
}

/// The comment of a command that failed. `diagnostic` may have colours.
pub(crate) fn failure(heading: &str, diagnostic: &str) -> String {
    let plain = anstream::adapter::strip_str(diagnostic).to_string();
    format!("### {heading}\n\n{}", fenced("text", &plain))
}
