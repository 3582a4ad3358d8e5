//! A guard against nesting that would overflow the stack of the parser.

use super::scan::{comment_end, is_format_string, word_end};

/// A chain such as `a + b + c` may be this many times longer than brackets may be deep.
const CHAIN_FACTOR: usize = 100;

/// The end of the string that starts at `start`. The text may be malformed, so an open string ends with its line.
fn skip_string(text: &[u8], start: usize) -> usize {
    let triple = [text[start]; 3];
    let quote = if text[start..].starts_with(&triple) { &triple[..] } else { &triple[..1] };
    let mut at = start + quote.len();
    while let Some(plain) = text.get(at..).and_then(|rest| memchr::memchr3(quote[0], b'\\', b'\n', rest)) {
        at += plain;
        match text[at] {
            b'\\' => at += 1,
            b'\n' if quote.len() == 1 => return at,
            byte if byte == quote[0] && text[at..].starts_with(quote) => return at + quote.len(),
            _ => {}
        }
        at += 1;
    }
    text.len()
}

/// An upper bound on the depth of the expressions in the braces of an f-string, which are parsed too.
fn f_string_depth(text: &[u8]) -> usize {
    let may_nest = |byte: &&u8| !byte.is_ascii_alphanumeric();
    let (mut open_braces, mut depth, mut deepest, mut at) = (0_usize, 0, 0, 0);
    while let Some(byte) = text.get(at) {
        at += 1;
        match byte {
            b'{' if open_braces == 0 && text.get(at) == Some(&b'{') => at += 1,
            b'{' => open_braces += 1,
            b'}' => open_braces = open_braces.saturating_sub(1),
            // A string within may hide a brace, so all the rest counts.
            b'"' | b'\'' if open_braces > 0 => return deepest.max(depth + text[at..].iter().filter(may_nest).count()),
            _ => {}
        }
        depth = if open_braces == 0 { 0 } else { depth + usize::from(may_nest(&byte)) };
        deepest = deepest.max(depth);
    }
    deepest
}

/// An upper bound on the depth of the syntax tree, or where and how it passes the limit.
///
/// The parser and the compiler recurse on the tree. Each level needs a bracket, an operator or a keyword
/// since the last comma or line, so counting those is enough, and far cheaper than parsing.
pub(super) fn depth_bound(text: &[u8], max_nesting: usize) -> Result<usize, (usize, String)> {
    // For each open bracket, the depth just inside it.
    let mut floors: Vec<usize> = Vec::new();
    let (mut depth, mut deepest, mut blocks, mut at) = (0, 0, 0, 0);
    // Outside brackets a line can hold any number of commas between lambdas.
    let mut lambdas = 0;
    while at < text.len() {
        let start = at;
        at += 1;
        match text[start] {
            b'"' | b'\'' => {
                at = skip_string(text, start);
                if is_format_string(text, start) {
                    deepest = deepest.max(depth + f_string_depth(&text[start + 1..at]));
                }
            }
            b'#' => at = comment_end(text, start),
            b'\\' => at += 1,
            b'(' | b'[' | b'{' => {
                depth += 2;
                floors.push(depth);
                if floors.len() > max_nesting {
                    return Err((start, format!("brackets nest more than {max_nesting} deep")));
                }
            }
            // The call or index may itself be called or indexed, so one level stays.
            b')' | b']' | b'}' => depth = floors.pop().map_or(0, |floor| floor - 1),
            b',' => depth = floors.last().copied().unwrap_or(0),
            b'\n' if floors.is_empty() => {
                let indent = text[at..].iter().take_while(|&&byte| byte == b' ').count();
                (depth, lambdas, deepest) = (0, 0, deepest.max(indent));
            }
            b'+' | b'-' | b'*' | b'/' | b'%' | b'|' | b'&' | b'^' | b'~' | b'<' | b'>' | b'.' => depth += 1,
            b'a'..=b'z' | b'A'..=b'Z' | b'_' => {
                at = word_end(text, at);
                match &text[start..at] {
                    b"not" | b"and" | b"or" | b"if" | b"for" => depth += 1,
                    b"lambda" => lambdas += 1,
                    b"elif" => blocks += 1,
                    _ => {}
                }
            }
            _ => continue,
        }
        deepest = deepest.max(depth + lambdas);
        if deepest + blocks > max_nesting.saturating_mul(CHAIN_FACTOR) {
            return Err((start, format!("an expression chains more than {} operations", max_nesting * CHAIN_FACTOR)));
        }
    }
    Ok(deepest + blocks)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn width_and_strings_are_not_depth() {
        let wide = format!("x = [{}] # {}\ny = '{}'", "f(a + b), ".repeat(1000), "(".repeat(99), "[".repeat(99));
        assert!(depth_bound(wide.as_bytes(), 5).unwrap() < 10);
        assert!(depth_bound(format!("x = {}1", "-".repeat(501)).as_bytes(), 5).is_err());
    }

    #[test]
    fn only_the_expressions_in_a_string_are_depth() {
        let signs = "-(".repeat(501);
        for text in ["r'SIGNS'", "r'{SIGNS}'", "f'{a} SIGNS {b}'", "fr'{{SIGNS}}'"] {
            assert!(depth_bound(text.replace("SIGNS", &signs).as_bytes(), 5).unwrap() < 10, "{text}");
        }
        for text in ["f'{SIGNS}'", "fr'a {SIGNS}'", "f'{\"}\" + SIGNS}'"] {
            assert!(depth_bound(text.replace("SIGNS", &signs).as_bytes(), 5).is_err(), "{text}");
        }
    }
}
