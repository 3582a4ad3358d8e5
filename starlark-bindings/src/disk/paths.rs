//! Relative paths, written with `/` on every system.

pub(crate) fn join(folder: &str, name: &str) -> String {
    if folder.is_empty() { name.to_owned() } else { [folder, "/", name].concat() }
}

/// `path` without `.` and `..` parts, or `None` if it climbs out or is absolute.
pub(crate) fn normalize(path: &str) -> Option<String> {
    if path.starts_with('/') || path.contains(['\\', ':']) {
        return None;
    }
    let mut parts = Vec::new();
    for part in path.split('/').filter(|part| !matches!(*part, "" | ".")) {
        if part == ".." {
            parts.pop()?;
        } else {
            parts.push(part);
        }
    }
    Some(parts.join("/"))
}

/// What is left of `path` below `folder`.
pub(crate) fn below<'a>(folder: &str, path: &'a str) -> Option<&'a str> {
    let rest = path.strip_prefix(folder)?;
    if folder.is_empty() || rest.is_empty() { Some(rest) } else { rest.strip_prefix('/') }
}

pub(crate) fn has_extension(path: &str, extensions: &[&str]) -> bool {
    path.rsplit_once('.').is_some_and(|(_, extension)| extensions.contains(&extension))
}

/// Where `relative` leads from `folder`, if it has `..` only at its start and climbs no higher than `top`.
pub(crate) fn climb(folder: &str, relative: &str, top: &str) -> Option<String> {
    let (mut folder, mut rest) = (folder, relative);
    while let Some(after) = below("..", rest) {
        if folder == top {
            return None;
        }
        folder = folder.rsplit_once('/').map_or("", |(parent, _)| parent);
        rest = after;
    }
    if rest.is_empty() { Some(folder.to_owned()) } else { is_plain(rest).then(|| join(folder, rest)) }
}

/// Whether `path` only descends, and is written in the one way that Buck2 takes.
pub(crate) fn is_plain(path: &str) -> bool {
    !path.contains('\\') && only_descends(path)
}

/// As [`is_plain`], but a name may have a backslash.
pub(crate) fn only_descends(path: &str) -> bool {
    path.is_empty() || path.as_bytes().split(|&byte| byte == b'/').all(|part| !matches!(part, b"" | b"." | b".."))
}
