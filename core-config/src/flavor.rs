//! Flavors: the first Buck's `name#a,b`. Buck2 reads some as subtargets, and keeps the others as they are written.

/// Flavors that are the subtarget of the same name.
const SUBTARGETS: [&str; 16] = [
    "aapt2_link",
    "check",
    "class-abi",
    "compilation-database",
    "dummy_r_dot_java",
    "exo_symlink_tree",
    "generate_string_resources",
    "generate_voltron_string_resources",
    "headers",
    "nullsafex-json",
    "package_string_assets",
    "proguard_text_output",
    "shared",
    "source-abi",
    "source-only-abi",
    "unstripped_native_libraries",
];

/// Flavors that are subtargets beside `android`, with or without `release`.
const BUNDLE_SUBTARGETS: [&str; 3] = ["dependencies", "misc", "source_map"];

/// What follows the `#` of a label.
pub(crate) enum Flavors<'a> {
    /// They stand for the target itself.
    Ignored,
    Subtarget(&'a str),
    /// They name nothing, which is an error only if the target is analysed.
    Unknown,
}

pub(crate) fn read(text: &str) -> Flavors<'_> {
    let mut flavors = Vec::from_iter(text.split(','));
    flavors.sort_unstable();
    match flavors[..] {
        ["strip-debug" | "android"] | ["android", "release"] => Flavors::Ignored,
        [name] if SUBTARGETS.contains(&name) => Flavors::Subtarget(name),
        ["android", name] | ["android", name, "release"] | ["android", "release", name]
            if BUNDLE_SUBTARGETS.contains(&name) =>
        {
            Flavors::Subtarget(name)
        }
        _ => Flavors::Unknown,
    }
}

/// Whether one of these flavors names a platform, which open-source Buck2 refuses.
pub(crate) fn name_a_platform(text: &str) -> bool {
    const PREFIXES: [&str; 6] = ["android-", "appletv", "iphone", "linux-", "osmeta-", "watch"];
    const NAMES: [&str; 3] = ["macosx-arm64", "macosx-x86_64", "windows-x86_64"];
    text.split(',').any(|flavor| {
        PREFIXES.iter().any(|prefix| flavor.starts_with(prefix))
            || NAMES.contains(&flavor.trim_end_matches("_minimal_xcode"))
    })
}
