//! The grammar of string macros, such as `$(location :target)`.
//!
//! A macro is `$(`, an optional `@`, a name, arguments, and `)`. Arguments are separated by white space, except inside
//! quotes or balanced parentheses, and a backslash in one takes the next character as it is.

use std::borrow::Cow;

pub(super) struct Macro<'a> {
    /// With its `@`, if it has one.
    pub written_name: &'a str,
    pub arguments: Vec<Cow<'a, str>>,
    /// Whether white space comes before the name.
    pub is_padded: bool,
}

/// Copies `text` into `literal` up to its first macro, and gives what follows that macro's `$(`.
///
/// `\$(...)` is text up to its matching parenthesis, and loses the backslash. A `$` or a backslash makes the next
/// character plain, so `$$(` is text and `\\$(` starts a macro.
pub(super) fn until_macro<'a>(text: &'a str, literal: &mut String) -> Option<&'a str> {
    let mut rest = text;
    while let Some(at) = rest.find(['$', '\\']) {
        literal.push_str(&rest[..at]);
        rest = &rest[at..];
        if let Some(inside) = rest.strip_prefix("$(") {
            return Some(inside);
        }
        let plain_length = if rest.starts_with("\\$(") {
            rest = &rest[1..];
            through_matching_parenthesis(rest)
        } else {
            let after = rest.strip_prefix("\\$").unwrap_or(&rest[1..]);
            let follows_dollar = rest[..rest.len() - after.len()].ends_with('$');
            let next = after.chars().next().filter(|&next| !(follows_dollar && next == '\\'));
            rest.len() - after.len() + next.map_or(0, char::len_utf8)
        };
        literal.push_str(&rest[..plain_length]);
        rest = &rest[plain_length..];
    }
    literal.push_str(rest);
    None
}

/// The length of `text` up to and with the `)` that closes its first `(`, or all of it if none does.
fn through_matching_parenthesis(text: &str) -> usize {
    let mut depth = 0_usize;
    for (at, byte) in text.bytes().enumerate() {
        match byte {
            b'(' => depth += 1,
            b')' if depth == 1 => return at + 1,
            b')' => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    text.len()
}

/// The macro whose `$(` has been read, and what follows its `)`. `None` if it is not closed.
pub(super) fn read_macro(inside: &str) -> Option<(Macro<'_>, &str)> {
    let text = inside.trim_start();
    let (written_name, mut rest) = text.split_at(text.find(|c: char| c.is_whitespace() || c == ')')?);
    let mut found = Macro { written_name, arguments: Vec::new(), is_padded: text.len() < inside.len() };
    loop {
        rest = rest.trim_ascii_start();
        let (argument, after) = match rest.chars().next()? {
            ')' => return Some((found, &rest[1..])),
            quote @ ('"' | '\'') => {
                let end = 1 + find_unescaped(&rest[1..], |c| c == quote)?;
                (&rest[1..end], &rest[end + 1..])
            }
            _ => rest.split_at(bare_argument_end(rest)?),
        };
        found.arguments.push(unescape(argument));
        rest = after;
    }
}

fn find_unescaped(text: &str, mut is_wanted: impl FnMut(char) -> bool) -> Option<usize> {
    let mut characters = text.char_indices();
    while let Some((at, c)) = characters.next() {
        if c == '\\' {
            characters.next();
        } else if is_wanted(c) {
            return Some(at);
        }
    }
    None
}

fn bare_argument_end(text: &str) -> Option<usize> {
    let mut depth = 0_usize;
    find_unescaped(text, |c| {
        match c {
            '(' => depth += 1,
            ')' if depth > 0 => depth -= 1,
            _ => return depth == 0 && (c == ')' || c.is_ascii_whitespace()),
        }
        false
    })
}

fn unescape(text: &str) -> Cow<'_, str> {
    if !text.contains('\\') {
        return text.into();
    }
    let mut characters = text.chars();
    let next = || characters.next().and_then(|c| if c == '\\' { characters.next() } else { Some(c) });
    std::iter::from_fn(next).collect()
}
