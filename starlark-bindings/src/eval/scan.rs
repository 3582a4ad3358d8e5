//! Just enough of Starlark's lexical rules to find statements and the names in them, many times faster than parsing.

use std::ops::Range;

/// A logical line that is neither blank nor only a comment.
pub(crate) struct Line {
    /// From the start of its first physical line to the end of its last, without the line break.
    pub span: Range<usize>,
    pub is_indented: bool,
}

/// The end of the string whose quote is at `start`, or `None` if it has none.
pub(crate) fn string_end(text: &[u8], start: usize) -> Option<usize> {
    let quote = text[start];
    let triple = [quote; 3];
    let closing = if text[start..].starts_with(&triple) { &triple[..] } else { &triple[..1] };
    let mut at = start + closing.len();
    loop {
        at += memchr::memchr2(quote, b'\\', text.get(at..)?)?;
        if text[at..].starts_with(closing) {
            return Some(at + closing.len());
        }
        at += if text[at] == b'\\' { 2 } else { 1 };
    }
}

pub(crate) fn comment_end(text: &[u8], start: usize) -> usize {
    memchr::memchr(b'\n', &text[start..]).map_or(text.len(), |length| start + length)
}

pub(crate) fn count_lines(text: &str) -> usize {
    memchr::memchr_iter(b'\n', text.as_bytes()).count()
}

/// The end of the letters, digits and `_` that stand at `start`.
pub(crate) fn word_end(text: &[u8], start: usize) -> usize {
    start + text[start..].iter().take_while(|&&byte| is_word_byte(byte)).count()
}

fn is_word_byte(byte: u8) -> bool {
    const TABLE: [bool; 256] = {
        let (mut table, mut byte) = ([false; 256], 0_u8);
        while byte.is_ascii() {
            table[byte as usize] = byte.is_ascii_alphanumeric() || byte == b'_';
            byte += 1;
        }
        table
    };
    TABLE[usize::from(byte)]
}

/// Whether the string whose quote is at `start` is an f-string.
pub(crate) fn is_format_string(text: &[u8], start: usize) -> bool {
    matches!(text[..start], [.., b'f'] | [.., b'f', b'r'])
}

/// The bytes that decide where a logical line ends.
const IS_SPECIAL: [bool; 256] = {
    let (mut table, special, mut at) = ([false; 256], b"\"'#\\\n()[]{}", 0);
    while at < special.len() {
        table[special[at] as usize] = true;
        at += 1;
    }
    table
};

/// The end of the logical line that goes on at `at`.
pub(crate) fn line_end(text: &[u8], mut at: usize) -> Option<usize> {
    let mut depth = 0_usize;
    while let Some(skipped) = text.get(at..)?.iter().position(|&byte| IS_SPECIAL[usize::from(byte)]) {
        at += skipped;
        at = match text[at] {
            b'\n' if depth == 0 => return Some(at),
            b'"' | b'\'' => {
                let end = string_end(text, at)?;
                // An expression in an f-string may hold the same quote, and then this is not the end.
                let count = |brace| memchr::memchr_iter(brace, &text[at..end]).count();
                if is_format_string(text, at) && count(b'{') != count(b'}') {
                    return None;
                }
                end
            }
            b'#' => comment_end(text, at),
            b'\\' => at + 2,
            b'(' | b'[' | b'{' => {
                depth += 1;
                at + 1
            }
            b')' | b']' | b'}' => {
                depth = depth.checked_sub(1)?;
                at + 1
            }
            _ => at + 1,
        };
    }
    (depth == 0).then_some(text.len())
}

/// The end of the brackets that open at `at`. `None` if an f-string makes that unsure.
pub(crate) fn brackets_end(text: &[u8], mut at: usize) -> Option<usize> {
    let mut depth = 0_usize;
    loop {
        let byte = *text.get(at)?;
        at = token_end(text, at)?;
        match byte {
            b'(' | b'[' | b'{' => depth += 1,
            b')' | b']' | b'}' if depth <= 1 => return Some(at),
            b')' | b']' | b'}' => depth -= 1,
            _ => {}
        }
    }
}

/// The end of the item of a list, a dict or a call that starts at `at`. `None` too for a comprehension or a
/// `lambda`, which may have commas of their own.
pub(crate) fn item_end(text: &[u8], mut at: usize) -> Option<usize> {
    loop {
        let end = token_end(text, at)?;
        match &text[at..end] {
            b"(" | b"[" | b"{" => {
                at = brackets_end(text, at)?;
                continue;
            }
            b")" | b"]" | b"}" | b"," => return Some(at),
            b"for" | b"lambda" | b":" => return None,
            _ => {}
        }
        at = end;
    }
}

/// The end of the string, comment, word or other byte at `at`.
fn token_end(text: &[u8], at: usize) -> Option<usize> {
    match *text.get(at)? {
        b'"' | b'\'' => string_end(text, at).filter(|_| !is_format_string(text, at)),
        b'#' => Some(comment_end(text, at)),
        _ => Some(word_end(text, at).max(at + 1)),
    }
}

/// The logical lines of `text`, or `None` if it is beyond this scanner or malformed.
pub(crate) fn lines(text: &str) -> Option<Vec<Line>> {
    let text = text.as_bytes();
    let (mut lines, mut start) = (Vec::new(), 0);
    while start < text.len() {
        let first = start + text[start..].iter().take_while(|&&byte| byte == b' ').count();
        let end = line_end(text, first)?;
        if end > first && text[first] != b'#' {
            lines.push(Line { span: start..end, is_indented: first > start });
        }
        start = end + 1;
    }
    Some(lines)
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    /// A name, a keyword or a number.
    Word,
    /// With its quotes, but without a prefix.
    String,
    FormatString,
    /// `=`, alone or as the end of `+=` and its like.
    Assign,
    Open(u8),
    Close,
    Other(u8),
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Token<'a> {
    pub kind: Kind,
    pub text: &'a str,
    /// Where it starts in the text that was scanned.
    pub start: usize,
    /// How many brackets are open around it.
    pub depth: usize,
}

/// The tokens of whole logical lines, which [`lines`] has found well-formed.
pub(crate) fn tokens(source: &str) -> Vec<Token<'_>> {
    let text = source.as_bytes();
    let (mut tokens, mut at, mut depth) = (Vec::with_capacity(text.len() / 8), 0, 0_usize);
    while let Some(&byte) = text.get(at) {
        let start = at;
        at += 1;
        let kind = match byte {
            b' ' | b'\n' | b'\\' | 0x80.. => {
                at += text[at..].iter().take_while(|&&byte| byte == b' ').count();
                continue;
            }
            b'#' => {
                at = comment_end(text, start);
                continue;
            }
            b'"' | b'\'' => {
                at = string_end(text, start).unwrap_or(text.len());
                if is_format_string(text, start) { Kind::FormatString } else { Kind::String }
            }
            b'(' | b'[' | b'{' => Kind::Open(byte),
            b')' | b']' | b'}' => {
                depth = depth.saturating_sub(1);
                Kind::Close
            }
            b'<' | b'>' if text[at..].starts_with(&[byte, b'=']) => {
                at += 2;
                Kind::Assign
            }
            b'=' | b'!' | b'<' | b'>' if text.get(at) == Some(&b'=') => {
                at += 1;
                Kind::Other(b'=')
            }
            b'=' => Kind::Assign,
            _ if is_word_byte(byte) => {
                at = word_end(text, at);
                Kind::Word
            }
            _ => Kind::Other(byte),
        };
        tokens.push(Token { kind, text: &source[start..at], start, depth });
        depth += usize::from(matches!(kind, Kind::Open(_)));
    }
    tokens
}

/// Visits every word of `tokens` that could name a global, and some that do not.
pub(crate) fn for_each_name<'a>(tokens: &[Token<'a>], mut visit: impl FnMut(&'a str)) {
    for (at, token) in tokens.iter().enumerate() {
        match token.kind {
            Kind::Word => {
                let is_member =
                    at > 0 && tokens[at - 1].kind == Kind::Other(b'.') && !follows_number(&tokens[..at - 1]);
                let is_keyword_argument = token.depth > 0
                    && matches!(tokens[at - 1].kind, Kind::Open(_) | Kind::Other(b','))
                    && tokens.get(at + 1).is_some_and(|next| next.kind == Kind::Assign);
                if !is_member && !is_keyword_argument {
                    visit(token.text);
                }
            }
            Kind::FormatString => {
                let words = token.text.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
                words.filter(|word| !word.is_empty()).for_each(&mut visit);
            }
            _ => {}
        }
    }
}

/// In `1. if x else y` the dot is part of a number.
fn follows_number(before: &[Token<'_>]) -> bool {
    before.last().is_some_and(|token| token.text.starts_with(|c: char| c.is_ascii_digit()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn strings_brackets_and_comments_do_not_end_a_line() {
        let text = "a = '''\ndef f():\n''' # (\n\n  # only a comment\nb = [\nc]\n  d = \"\\\"#\" \\\n+ e";
        let found = Vec::from_iter(lines(text).unwrap().into_iter().map(|line| (&text[line.span], line.is_indented)));
        assert_eq!(
            found,
            [("a = '''\ndef f():\n''' # (", false), ("b = [\nc]", false), ("  d = \"\\\"#\" \\\n+ e", true)]
        );
        for malformed in ["a = (", "a = )", "a = 'b", "a = '\\", "f'{d['k']}'"] {
            assert!(lines(malformed).is_none(), "{malformed}");
        }
    }

    #[test]
    fn members_and_keyword_arguments_are_no_names() {
        let mut names = Vec::new();
        for_each_name(&tokens("a.b(c = d, e == g, 'h', f'{i}') # j\ndef k(l: M = n)"), |name| names.push(name));
        assert_eq!(names, ["a", "d", "e", "g", "f", "i", "def", "k", "l", "M", "n"]);
    }
}
